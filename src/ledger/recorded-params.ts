import { randomBytes, scryptSync } from 'node:crypto';
import { DatamigError } from '../errors/datamig-error.js';
import type { Param, Params } from '../migration/params/params.js';
import type { Direction } from '../migration/plan.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { hasTable } from './format.js';
import type { LedgerTables } from './ledger-tables.js';
import type { RecordId } from './record.js';
import { usingLedger } from './using-ledger.js';

/** A parameter as the ledger keeps it: its text or, if it is sensitive, a salted hash of that. */
export type RecordedParam = { text: string | null } | { salt: string; hash: string };

export type RecordedParams = ReadonlyMap<string, RecordedParam>;

/** The parameters with which a migration last ran on a target, in one direction. */
export interface ParamsEntry extends RecordId {
  direction: Direction;
  params: RecordedParams;
}

/** The hash is slow, since a secret may be short. These costs are part of the ledger's format. */
function hashOf(text: string, salt: string): string {
  return scryptSync(text, salt, 32, { N: 16_384, r: 8, p: 1 }).toString('base64');
}

function toRecorded({ text, isSensitive }: Param): RecordedParam {
  if (!isSensitive || text === null) return { text };
  const salt = randomBytes(16).toString('base64');
  return { salt, hash: hashOf(text, salt) };
}

function isSame(recorded: RecordedParam, { text }: Param): boolean {
  if ('text' in recorded) return recorded.text === text;
  return text !== null && hashOf(text, recorded.salt) === recorded.hash;
}

/** The names of the parameters that have another value than was recorded. */
export function changedParams(recorded: RecordedParams, params: Params): string[] {
  return [...params].flatMap(([name, param]) => {
    const before = recorded.get(name);
    return before && !isSame(before, param) ? name : [];
  });
}

export function showParams(recorded: RecordedParams): Record<string, string | null> {
  return Object.fromEntries(
    [...recorded].map(([name, param]) => [name, 'text' in param ? param.text : '[hidden]']),
  );
}

export function paramsMismatch(
  recorded: RecordedParams,
  params: Params,
  changed: readonly string[],
): DatamigError {
  const shown = showParams(recorded);
  const earlier = changed.map((name) => {
    const isHidden = params.get(name)?.isSensitive || !('text' in Object(recorded.get(name)));
    return isHidden ? `another ${name}` : `${name}=${shown[name]}`;
  });
  return new DatamigError('PARAMS_MISMATCH', `It was begun with ${earlier.join(', ')}`, {
    hint:
      'Resume it with the same values; only sensitive() ones need be given again. ' +
      'To start over instead, run datamig down if it has undo. ' +
      'datamig mark <name> --as pending also starts over, but leaves the changed rows as they are.',
  });
}

/** Reads the entries of all records, or of one. */
export async function readParams(
  db: Queryable,
  tables: LedgerTables,
  id?: RecordId,
): Promise<ParamsEntry[]> {
  if (!(await hasTable(db, tables, 'params'))) return [];
  const query = select<Omit<ParamsEntry, 'params'> & { params: string }>(
    db,
    `select name, target, direction, params from ${tables.params}
     ${id ? 'where name = $1 and target = $2' : ''}`,
    id && [id.name, id.target],
  );
  return (await usingLedger(tables, query)).map((entry) => ({
    ...entry,
    params: new Map(Object.entries<RecordedParam>(JSON.parse(entry.params))),
  }));
}

export function findParams(
  entries: readonly ParamsEntry[],
  { name, target }: RecordId,
  direction: Direction,
): RecordedParams | undefined {
  return entries.find(
    (entry) => entry.name === name && entry.target === target && entry.direction === direction,
  )?.params;
}

export async function saveParams(
  db: Queryable,
  tables: LedgerTables,
  { name, target, direction }: RecordId & { direction: Direction },
  params: Params,
): Promise<void> {
  const recorded = Object.fromEntries([...params].map(([key, param]) => [key, toRecorded(param)]));
  // With these escapes the text fits a database of any encoding.
  const json = JSON.stringify(recorded).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  const save = `insert into ${tables.params} (name, target, direction, params)
    values ($1, $2, $3, $4)
    on conflict (name, target, direction) do update set params = excluded.params`;
  await usingLedger(tables, db.query(save, [name, target, direction, json]));
}

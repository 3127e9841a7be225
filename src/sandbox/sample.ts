import type { TextRow } from '../postgres/query.js';
import { Parameters, quoteName, quoteTable } from '../postgres/quote.js';
import { isServerError } from '../postgres/server-error.js';
import type { Transaction } from '../postgres/transaction.js';
import { type Copies, type Copy, fillStatement, ownRows } from './copy.js';
import { storageOf } from './fill.js';
import type { End, KeyTrigger } from './foreign-keys.js';

/** Rows that a sample should hold if it can: a condition on the real table, which goes by `alias`. */
export interface Preference {
  oid: string;
  alias: string;
  condition: string;
  values: readonly unknown[];
}

/** Bounds on the search for preferred rows, so that it takes about as long on a table of any size. */
const searchPages = 2000;
const searchMs = 500;
/** Rounds of adding parents. A longer chain is cut off, and its missing parent is looked up in the real table. */
const parentRounds = 20;

/** Copies about `size` rows, first those that are preferred. */
export async function fillSample(
  transaction: Transaction,
  copy: Copy,
  copies: Copies,
  size: number,
  preferences: readonly Preference[],
): Promise<number> {
  const storage = storageOf(copy, copies);
  if (storage.some(({ real }) => real.kind === 'f')) {
    return (await transaction.query(`${fillStatement(copy, 'true')} limit ${size}`)).count;
  }
  const source = ownRows(copy.real.kind, quoteTable(copy.real));
  const percent = Math.min(100, (100 * searchPages) / storage.reduce((sum, { real }) => sum + real.pages, 0));
  const picked = new Map<string, TextRow>();
  const pick = async ({ alias, condition, values }: Omit<Preference, 'oid'>, upTo: number): Promise<void> => {
    // Some pages first, which is quick where matches are common; then the whole table, where an index may help.
    for (const part of [`tablesample system (${percent}) repeatable (0)`, ...(percent < 100 ? [''] : [])]) {
      if (picked.size >= upTo) return;
      const query = `select ${alias}.tableoid, ${alias}.ctid from ${source} as ${alias} ${part} where ${condition} limit ${upTo}`;
      for (const row of await search(transaction, query, values, part === '' ? searchMs : 10 * searchMs)) {
        if (picked.size < upTo) picked.set(row.join(), row);
      }
    }
  };
  for (const [index, preference] of preferences.entries()) {
    await pick(preference, picked.size + Math.ceil((size - picked.size) / (preferences.length - index)));
  }
  await pick({ alias: 't', condition: 'true', values: [] }, size);

  const parameters = new Parameters();
  const [tables, places] = [0, 1].map((column) => [...picked.values()].map((row) => row[column]));
  const tids = parameters.add(places, 'tid[]');
  const condition = `t.ctid = any(${tids}) and (t.tableoid, t.ctid) in (select unnest(${parameters.add(tables, 'oid[]')}), unnest(${tids}))`;
  return (await transaction.query(fillStatement(copy, condition), parameters.values)).count;
}

/** A filter is the migration's own SQL, so it runs read-only. If it fails or is slow, it just finds nothing. */
async function search(
  transaction: Transaction,
  query: string,
  values: readonly unknown[],
  limitMs: number,
): Promise<TextRow[]> {
  await transaction.script([
    'savepoint datamig_search',
    'set transaction read only',
    `set local statement_timeout = ${limitMs}`,
  ]);
  const rows: TextRow[] = [];
  try {
    await transaction.query(query, values, (row) => rows.push(row));
  } catch (error) {
    if (!isServerError(error)) throw error;
  }
  await transaction.script(['rollback to datamig_search', 'release datamig_search']);
  return rows;
}

/** A condition on `t`, one end of a key: that the copy of the other end has a row that it is joined to. */
export function joinsCopy(own: End, other: End, copies: Copies): string {
  const list = (alias: string, { columns }: End): string =>
    columns.map((column) => `${alias}.${quoteName(column)}`).join(', ');
  return `(${list('t', own)}) in (select ${list('o', other)} from ${copies.get(other.oid)?.sql} as o)`;
}

/** Adds the rows that sampled rows refer to, where their table is sampled too. */
export async function addParents(transaction: Transaction, copies: Copies, keys: readonly KeyTrigger[]): Promise<void> {
  const checks = keys.filter(({ action, parent }) => action === 'check_ins' && copies.has(parent.oid));
  for (let [round, added] = [0, 1]; added > 0 && round < parentRounds; round += 1) {
    added = 0;
    for (const { child, parent } of checks) {
      const copy = copies.get(parent.oid) as Copy;
      const same = parent.columns.map((column) => `p.${quoteName(column)} = t.${quoteName(column)}`).join(' and ');
      const isMissing = `not exists (select from ${ownRows(parent.kind, copy.sql)} as p where ${same})`;
      added += (await transaction.query(fillStatement(copy, `${joinsCopy(parent, child, copies)} and ${isMissing}`)))
        .count;
    }
  }
}

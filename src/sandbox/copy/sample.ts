import { isServerError } from '../../postgres/connection/server-error.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { TextRow } from '../../postgres/sql/query.js';
import { Parameters, quoteName, quoteTable } from '../../postgres/sql/quote.js';
import type { End, KeyTrigger } from '../keys/read-keys.js';
import { type Copies, type Copy, copyOf, fillStatement, ownRows, storageOf } from './copy.js';

/**
 * The rows that a step picks, which a sample should hold if it can. The condition is on the real
 * table, which it calls `alias`.
 */
export interface Preference {
  oid: string;
  alias: string;
  condition: string;
  values: readonly unknown[];
}

/** Bounds on the search for preferred rows, so that a larger table takes no longer. */
const searchPages = 2000;
const searchMs = 500;
/** How often parents are added. The parent that a longer chain lacks is read in the real table. */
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
  const percent = Math.min(
    100,
    (100 * searchPages) / storage.reduce((sum, { real }) => sum + real.pages, 0),
  );
  const picked = new Map<string, TextRow>();
  const pick = async (
    { alias, condition, values }: Omit<Preference, 'oid'>,
    upTo: number,
  ): Promise<void> => {
    // A search of some pages is quick where matches are common. Where they are rare, a search of
    // the whole table may find an index.
    const searches = [
      { part: `tablesample system (${percent}) repeatable (0)`, ms: 10 * searchMs },
    ];
    if (percent < 100) searches.push({ part: '', ms: searchMs });
    for (const { part, ms } of searches) {
      if (picked.size >= upTo) return;
      const query = `select ${alias}.tableoid, ${alias}.ctid from ${source} as ${alias} ${part}
        where ${condition} limit ${upTo}`;
      for (const row of await search(transaction, query, values, ms)) {
        if (picked.size < upTo) picked.set(row.join(), row);
      }
    }
  };
  for (const [index, preference] of preferences.entries()) {
    await pick(
      preference,
      picked.size + Math.ceil((size - picked.size) / (preferences.length - index)),
    );
  }
  await pick({ alias: 't', condition: 'true', values: [] }, size);

  return fillPicked(transaction, copy, [...picked.values()]);
}

/** Copies rows by their `tableoid` and `ctid`. */
async function fillPicked(
  transaction: Transaction,
  copy: Copy,
  picked: readonly TextRow[],
): Promise<number> {
  const parameters = new Parameters();
  const [tables, places] = [0, 1].map((column) => picked.map((row) => row[column]));
  const tids = parameters.add(places, 'tid[]');
  const oids = parameters.add(tables, 'oid[]');
  const condition = `t.ctid = any(${tids})
    and (t.tableoid, t.ctid) in (select unnest(${oids}), unnest(${tids}))`;
  return (await transaction.query(fillStatement(copy, condition), parameters.values)).count;
}

/** A filter is the migration's own SQL, so it runs read-only. A slow or bad one finds nothing. */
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

function columnsOf(alias: string, { columns }: End): string {
  return columns.map((column) => `${alias}.${quoteName(column)}`).join(', ');
}

/**
 * A condition on `t`, a real row at one end of a foreign key. It holds if the row is not copied
 * yet, and a copied row at the other end is joined to it.
 */
function isWanted(own: End, other: End, copies: Copies): string {
  const [ownCopy, otherCopy] = [own, other].map((end) =>
    ownRows(end.kind, copyOf(copies, end.oid).sql),
  );
  return `(${columnsOf('t', own)}) in (select ${columnsOf('o', other)} from ${otherCopy} as o)
    and not exists (
      select from ${ownCopy} as c where (${columnsOf('c', own)}) = (${columnsOf('t', own)}))`;
}

/**
 * Adds a child for each sampled row of the scanned tables that has some, and so on down, so that
 * cascades and refusals happen. Then adds all parents.
 */
export async function addRelatives(
  transaction: Transaction,
  copies: Copies,
  keys: readonly KeyTrigger[],
  scanned: readonly string[],
): Promise<void> {
  const between = keys.filter(
    ({ child, parent }) => copies.has(child.oid) && copies.has(parent.oid),
  );
  const holding = (oid: string): KeyTrigger[] =>
    between.filter(
      ({ action, table }) => action.endsWith('del') && copies.get(oid)?.real.family.includes(table),
    );
  // A set's iterator also reaches what is added on the way.
  const reached = new Set(scanned.flatMap(holding));
  for (const { child, parent } of reached) {
    for (const key of holding(child.oid)) reached.add(key);
    const query = `select distinct on (${columnsOf('t', child)}) t.tableoid, t.ctid
      from ${ownRows(child.kind, quoteTable(child))} as t where ${isWanted(child, parent, copies)}`;
    await fillPicked(
      transaction,
      copyOf(copies, child.oid),
      await search(transaction, query, [], searchMs),
    );
  }
  for (let round = 0; round < parentRounds; round += 1) {
    let added = 0;
    for (const { child, parent } of between.filter(({ action }) => action === 'check_ins')) {
      const statement = fillStatement(copyOf(copies, parent.oid), isWanted(parent, child, copies));
      added += (await transaction.query(statement)).count;
    }
    if (added === 0) return;
  }
}

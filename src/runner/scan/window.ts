import type { OperationNode } from 'kysely';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { type Parameters, quoteName } from '../../postgres/sql/quote.js';
import type { BoundTable, BoundTables } from '../../tables/bound-table.js';
import { compileFilters } from '../../tables/kysely/compile-filters.js';
import { hasKeyIn, keyArrays, scanKeyOf, toColumns } from '../../tables/rows/key-list.js';
import { inRange, type Key, type KeyRange } from '../../tables/rows/key-range.js';
import { isOwnVersion } from '../../tables/rows/row-version.js';

/** Some rows, by the key of the step that listed them. Another step may scan by other columns. */
export interface KeyedRows {
  table: BoundTable;
  keys: readonly Key[];
}

/** The keys that one batch looks at. */
export interface Window extends KeyRange {
  scanned: number;
  /** Whether it reaches the end of its range. */
  last: boolean;
  /** What the checkpoint keeps once the window is done. */
  cursor: Key;
  /** The keys themselves, where they were picked beforehand. */
  picks?: readonly Key[] | undefined;
  /** Keeps it to these keys. Unlike `picks`, they have yet to pass the filters. */
  only?: readonly Key[] | undefined;
  /** Keys that it leaves out, because their rows are set aside. */
  without?: readonly Key[] | undefined;
  /** The rows that earlier steps have set aside, which it leaves out too. */
  heldBack?: readonly KeyedRows[] | undefined;
  /** Whether it leaves out the rows that this transaction has written. */
  skipsOwnWrites?: boolean | undefined;
  /** It must be awaited before a callback may write to rows beyond the window. */
  beforeStrayWrite?: ((db: Queryable) => Promise<void>) | undefined;
}

/** Gives the next window of what is left of a range, with up to `size` keys. */
export type Windows = (transaction: Transaction, rest: KeyRange, size: number) => Promise<Window>;

/** The window for some picked keys, which are in key order. */
export function windowOfPicks(picks: readonly Key[], cursor: Key, last: boolean): Window {
  const [first = null] = picks;
  const upto = picks.at(-1) ?? cursor;
  return { after: first, inclusive: true, upto, scanned: picks.length, last, cursor, picks };
}

/** The condition for a window's rows that pass some filters. The alias must be the table key. */
export function inWindow(
  tables: BoundTables,
  table: BoundTable,
  window: KeyRange & Pick<Window, 'picks' | 'only' | 'without' | 'heldBack' | 'skipsOwnWrites'>,
  filters: readonly OperationNode[],
  parameters: Parameters,
): string {
  const alias = quoteName(table.tableKey);
  const { picks, only, without, heldBack = [] } = window;
  const isAmong = (keys: readonly Key[], keyed = table): string =>
    hasKeyIn(alias, keyed, keyArrays(toColumns(keyed, keys), parameters));
  const keys = picks ? isAmong(picks) : inRange(alias, scanKeyOf(table), window, parameters);
  const passes = compileFilters(tables, table, filters, parameters);
  // CASE keeps the server from asking the filters about a row for which they may fail.
  const cases = heldBack.map((rows) => `when ${isAmong(rows.keys, rows.table)} then false`);
  if (window.skipsOwnWrites) cases.push(`when ${isOwnVersion(alias)} then false`);
  if (without) cases.push(`when ${isAmong(without)} then false`);
  if (only) cases.push(`when not ${isAmong(only)} then false`);
  if (cases.length === 0) return `${keys} and ${passes}`;
  const among = only ? isAmong(only) : 'true';
  return `${keys} and ${among} and case ${cases.join(' ')} else ${passes} end`;
}

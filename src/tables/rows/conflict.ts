import type { LiveColumn } from '../../postgres/catalog/live-table.js';
import { quoteName } from '../../postgres/sql/quote.js';
import type { BoundColumn, BoundTable } from '../bound-table.js';
import type { ColumnArrays } from './column-arrays.js';
import { fallbackOf } from './fill-defaults.js';

/** When an upsert takes a row to exist, and what it does then. */
export interface Conflict {
  on: BoundColumn[];
  /** The condition of a partial unique index, in brackets and with its values written in. */
  where: string | undefined;
  replace: BoundColumn[];
  skipUnchanged: boolean;
}

/** The table's name in the statement. The author of a `where` knows it by its table key. */
export function aliasOf(table: BoundTable, { where }: Conflict): string {
  // The rows to write are called v, and a table of that name would hide them.
  return where && table.tableKey !== 'v' ? quoteName(table.tableKey) : 't';
}

/** The SQL for a column in rows that leave it out. It is undefined where only the server knows. */
function defaultOf({ table }: ColumnArrays, live: LiveColumn): string | undefined {
  const column = table.columns.get(live.name);
  const fallback = column && fallbackOf(column);
  if (fallback) return fallback;
  if (live.computed) return undefined;
  if (!live.hasDefault) return 'null';
  return live.defaultSql ?? undefined;
}

/** Any function but these may take a value from a sequence. */
const unknownCall = /\b(?!(?:now|gen_random_uuid|varying|numeric|timestamp)\()\w+"?\s*\(/i;

function isLeftOut({ table, cells }: ColumnArrays, { name }: LiveColumn): boolean {
  const column = table.columns.get(name);
  const given = column && cells.get(column);
  return !given || given.includes(undefined);
}

/** The columns, declared or not, whose defaults may draw on a sequence for these rows. */
export function drawnColumns(rows: ColumnArrays): LiveColumn[] {
  return rows.table.live.columns.filter((live) => {
    if (live.computed || !isLeftOut(rows, live)) return false;
    const fallback = defaultOf(rows, live);
    return fallback === undefined || unknownCall.test(fallback);
  });
}

/** The columns of the key, and at least those that the index's condition reads. */
function decidingColumns({ live }: BoundTable, { on, where = '' }: Conflict): LiveColumn[] {
  const words = new Set(where.toLowerCase().match(/[\p{L}\p{N}_$]+/gu));
  return live.columns.filter(
    ({ name }) =>
      on.some((column) => column.name === name) ||
      words.has(name) ||
      where.includes(quoteName(name)),
  );
}

/** Whether a query can tell, before the insert, which stored row each of these would meet. */
export function isConflictKnown(rows: ColumnArrays, conflict: Conflict): boolean {
  const { live } = rows.table;
  if (!live.readable || (live.kind !== 'r' && live.kind !== 'p')) return false;
  const drawn = drawnColumns(rows);
  return decidingColumns(rows.table, conflict).every(
    (column) => !column.computed && !drawn.includes(column),
  );
}

function proposedValue(rows: ColumnArrays, live: LiveColumn): string {
  const column = rows.table.columns.get(live.name);
  const fallback = `(${defaultOf(rows, live)})::${live.plainType}`;
  return column ? rows.expressionFor(column, fallback) : fallback;
}

/** A FROM item with the row that `v` would insert, as far as it decides a conflict. */
export function proposedRow(rows: ColumnArrays, conflict: Conflict): string {
  const values = decidingColumns(rows.table, conflict).map((live) => {
    const collation = live.collation ? `collate ${live.collation}` : '';
    return `(${proposedValue(rows, live)}) ${collation} as ${quoteName(live.name)}`;
  });
  return `(select ${values.join(', ')}) as ${aliasOf(rows.table, conflict)}`;
}

/** A lateral query for the stored row that the row `v` would meet in the unique index. */
export function rivalOf(rows: ColumnArrays, conflict: Conflict, selected: string[]): string {
  const { table } = rows;
  const { on, where } = conflict;
  const alias = aliasOf(table, conflict);
  const matches = on.map(({ sql, live }) => {
    const stored = `${alias}.${sql}`;
    const proposed = proposedValue(rows, live);
    const equals = live.hiddenOperators ? `operator(${live.hiddenOperators}.=)` : '=';
    const match = `${stored} ${equals} ${proposed}`;
    if (!mayBeStricter(table, conflict, live)) return match;
    return `${match} and ${stored}::text collate "C" = (${proposed})::text`;
  });
  // A row outside a partial index meets no other.
  if (where) matches.push(where, `(select ${where} from ${proposedRow(rows, conflict)})`);
  // A unique index does not reach into the tables that inherit from its own.
  const only = table.live.kind === 'r' ? 'only' : '';
  return `select ${selected.join(', ')} from ${only} ${table.sql} as ${alias}
    where ${matches.join(' and ')} limit 1`;
}

/** Whether the index may tell values apart that the column takes to be equal. */
function mayBeStricter({ live }: BoundTable, { where }: Conflict, column: LiveColumn): boolean {
  if (live.unlikeKeys.some((names) => names.includes(column.name))) return true;
  return where !== undefined && column.collation !== null && column.collation !== '"default"';
}

import type { OperationNode } from 'kysely';
import type { Queryable } from '../../postgres/sql/query.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import {
  type BoundColumn,
  type BoundTable,
  type BoundTables,
  columnList,
} from '../../tables/bound-table.js';
import { hasKeyIn, scanKeyOf } from '../../tables/rows/key-list.js';
import { rowLock } from '../../tables/rows/read-rows.js';
import { inWindow, type Window } from './window.js';

// The list of locked rows stays in the server, in settings that end with the transaction. So it can
// be as long as a whole table, and it needs no temp table, which a dry run could not make.

interface Locking {
  /** Whether the application must also wait before it adds a row that refers to a locked one. */
  keepsReferrersOut: boolean;
  /** Whether their keys will be needed. */
  keepsKeys: boolean;
  /** Whether their places in the heap will be needed, as they are by default. */
  keepsPlaces?: boolean;
}

/** How the names of those settings begin. */
export const listPrefix = 'datamig.';

function listOf(name: string, type: string): string {
  return `current_setting('${listPrefix}${name}')::${type}[]`;
}

/** Any key can be listed as text. The commonest are listed as they are, which saves two casts. */
function listTypeOf({ live }: BoundColumn): string {
  return ['integer', 'bigint', 'uuid'].includes(live.plainType) ? live.plainType : 'text';
}

/** Locks the rows of a window that pass the filters, and gives their number. */
export async function lockWindow(
  db: Queryable,
  tables: BoundTables,
  table: BoundTable,
  window: Window,
  filters: readonly OperationNode[],
  { keepsReferrersOut, keepsKeys, keepsPlaces = true }: Locking,
): Promise<number> {
  const alias = quoteName(table.tableKey);
  const lists = new Map<string, string>();
  if (keepsPlaces) lists.set('places', `${alias}.ctid`);
  if (keepsPlaces && table.live.family.length > 1) lists.set('tables', `${alias}.tableoid`);
  if (keepsKeys) {
    for (const [part, column] of scanKeyOf(table).entries()) {
      lists.set(`key_${part}`, `${alias}.${column.sql}::${listTypeOf(column)}`);
    }
  }
  const columns = [...lists].map(([name, value]) => `${value} as ${name}`);
  const saved = [...lists.keys()].map(
    (name) =>
      `set_config('${listPrefix}${name}', coalesce(array_agg(${name})::text, '{}'), true) is null`,
  );
  const lock = `${keepsReferrersOut ? 'for update' : rowLock} of ${alias}`;
  const parameters = new Parameters();
  const { rows } = await db.query(
    `select count(*), ${saved.join(', ')} from (
       select ${columns.join(', ')} from ${table.sql} as ${alias}
       where ${inWindow(tables, table, window, filters, parameters)}
       ${table.live.writable ? lock : ''}
     ) as locked`,
    parameters.values,
  );
  return Number(rows[0]?.[0]);
}

/** The condition that a row is among those that were locked last. A locked row keeps its `ctid`. */
export function isLockedRow({ tableKey, live }: BoundTable): string {
  const alias = quoteName(tableKey);
  // IS TRUE makes this a hashed lookup, and the inner SELECT hides the list's length from the
  // planner, which would not hash a long one. As a join, it could take quadratic time.
  const places = `unnest((select ${listOf('places', 'tid')}))`;
  if (live.family.length === 1) return `(${alias}.ctid in (select ${places})) is true`;
  const tables = `unnest((select ${listOf('tables', 'oid')}))`;
  return `((${alias}.tableoid, ${alias}.ctid) in (select ${tables}, ${places})) is true`;
}

/** The condition that a row has the key of one of those rows. The server can look them up by it. */
export function hasLockedKey(table: BoundTable): string {
  const lists = scanKeyOf(table).map((_, part) => listOf(`key_${part}`, 'text'));
  return hasKeyIn(quoteName(table.tableKey), table, lists);
}

/** A unique index does not cover the tables that inherit from its own. */
export function isToldByKey({ hasTies, live }: BoundTable): boolean {
  return !hasTies && (live.kind === 'p' || live.family.length === 1);
}

/**
 * Like {@link isLockedRow}, but it still holds once this transaction has updated the row. It needs
 * the keys where {@link isToldByKey}, and the places otherwise.
 */
export function isHeldRow(table: BoundTable): string {
  const alias = quoteName(table.tableKey);
  const items = (name: string, type: string): string => `unnest((select ${listOf(name, type)}))`;
  if (isToldByKey(table)) {
    const key = scanKeyOf(table);
    const values = key.map(
      (column, part) => `${items(`key_${part}`, listTypeOf(column))}::${column.live.plainType}`,
    );
    return `((${columnList(key, alias)}) in (select ${values.join(', ')})) is true`;
  }
  const { family, oid } = table.live;
  const tables = family.length > 1 ? items('tables', 'oid') : `${oid}::oid`;
  // currtid2 follows a row from the place of an old version to that of its newest.
  return `((${alias}.tableoid, ${alias}.ctid) in (
    select relation, pg_catalog.currtid2(relation::regclass::text, place)
    from (select ${tables}, ${items('places', 'tid')}) as locked(relation, place))) is true`;
}

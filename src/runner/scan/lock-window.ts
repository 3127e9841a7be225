import type { OperationNode } from 'kysely';
import type { Queryable } from '../../postgres/sql/query.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import type { BoundTable, BoundTables } from '../../tables/bound-table.js';
import { scanKeyOf } from '../../tables/rows/key-list.js';
import { rowLock } from '../../tables/rows/read-rows.js';
import { inWindow, type Window } from './window.js';

// The list of locked rows stays in the server, in settings that end with the transaction. So it can
// be as long as a whole table, and it needs no temp table, which a dry run could not make.

interface Locking {
  /** Whether the application must also wait before it adds a row that refers to a locked one. */
  keepsReferrersOut: boolean;
  /** Whether {@link lockedKeys} will be needed. */
  keepsKeys: boolean;
}

function listOf(name: string, type: string): string {
  return `current_setting('datamig.${name}')::${type}[]`;
}

/** Locks the rows of a window that pass the filters, and gives their number. */
export async function lockWindow(
  db: Queryable,
  tables: BoundTables,
  table: BoundTable,
  window: Window,
  filters: readonly OperationNode[],
  { keepsReferrersOut, keepsKeys }: Locking,
): Promise<number> {
  const alias = quoteName(table.tableKey);
  const lists = new Map([['places', `${alias}.ctid`]]);
  if (table.live.family.length > 1) lists.set('tables', `${alias}.tableoid`);
  if (keepsKeys) {
    for (const [part, { sql }] of scanKeyOf(table).entries())
      lists.set(`key_${part}`, `${alias}.${sql}::text`);
  }
  const columns = [...lists].map(([name, value]) => `${value} as ${name}`);
  const saved = [...lists.keys()].map(
    (name) =>
      `set_config('datamig.${name}', coalesce(array_agg(${name})::text, '{}'), true) is null`,
  );
  const parameters = new Parameters();
  const { rows } = await db.query(
    `select count(*), ${saved.join(', ')} from (
       select ${columns.join(', ')} from ${table.sql} as ${alias}
       where ${inWindow(tables, table, window, filters, parameters)}
       ${keepsReferrersOut ? 'for update' : rowLock} of ${alias}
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

/** SQL for the keys of those rows: a text array for each column. */
export function lockedKeys(table: BoundTable): string[] {
  return scanKeyOf(table).map((_, part) => listOf(`key_${part}`, 'text'));
}

import { describeTables } from '../postgres/catalog/describe-tables.js';
import type { LiveTable } from '../postgres/catalog/live-table.js';
import type { Queryable } from '../postgres/sql/query.js';

/** Describes a temp table or view that this transaction has made. */
export async function describeTemp(db: Queryable, name: string): Promise<LiveTable> {
  const [table] = await describeTables(db, [{ schema: 'pg_temp', name }]);
  if (!table) throw new Error(`The temp table ${name} was not made`);
  return table;
}

import { toTableName } from '../migration/table.js';
import { borrowClient, type Client } from '../postgres/connection/borrow-client.js';
import { withTransactions } from '../postgres/connection/nested-transactions.js';
import { housekeeping } from '../postgres/connection/settings.js';
import type { TableName } from '../postgres/sql/quote.js';
import { type RowSchema, row } from '../schema/row.js';
import { inferColumns, makeColumn, requireTable } from '../tables/infer-columns.js';

/**
 * Builds a row schema from a live table. It is for tools and tests: a migration should have its
 * schemas written out.
 *
 * @example
 * const User = (await inferRow(client, 'users')).omit('password_hash');
 */
export async function inferRow(client: Client, table: string | TableName): Promise<RowSchema> {
  const name = toTableName(table);
  const live = await borrowClient(client, (connection, inTransaction) =>
    withTransactions(connection, inTransaction, (transactions) =>
      transactions.probe(housekeeping, (db) => requireTable(db, name)),
    ),
  );
  return row(
    Object.fromEntries(
      inferColumns(live).map(({ live: column, calls }) => [column.name, makeColumn(calls)]),
    ),
  );
}

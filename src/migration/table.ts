import { DatamigError } from '../errors/datamig-error.js';
import { parseTable, type TableName } from '../postgres/sql/quote.js';
import type { AnyRowSchema } from '../schema/row.js';
import type { NamedSchema } from '../tables/bound-table.js';

/**
 * A row schema with the name that it has unless the runner is handed another. Made by
 * {@link table}.
 */
export interface Table<Schema extends AnyRowSchema = AnyRowSchema> extends NamedSchema {
  readonly schema: Schema;
}

/** Tables by their table keys, which are the only names that a migration's code uses. */
export type Tables = Readonly<Record<string, Table>>;

/**
 * Declares a table. `'billing.invoices'` names a schema; `{ schema, name }` serves names with dots.
 * With `create`, a missing table is made from the row schema.
 *
 * @example
 * const tables = {
 *   users: table('users', User),
 *   archive: table('audit.old_users', User, { create: true }),
 * };
 */
export function table<Schema extends AnyRowSchema>(
  defaultName: string | TableName,
  schema: Schema,
  options: { create?: boolean } = {},
): Table<Schema> {
  if (!schema?.uniqueKeys) {
    throw new DatamigError('INVALID_MIGRATION', 'table() takes a name and then a row schema', {
      hint: "Write table('users', row({ id: col.bigint().primaryKey() })).",
    });
  }
  return Object.freeze({ name: toTableName(defaultName), schema, create: options.create === true });
}

export function toTableName(given: string | TableName): TableName {
  const name = typeof given === 'string' ? parseTable(given) : given;
  // The server would cut a longer name short, and so might find another table.
  const isValid = (part: unknown): boolean =>
    typeof part === 'string' &&
    part !== '' &&
    !part.includes('\0') &&
    Buffer.byteLength(part) <= 63;
  if (name && isValid(name.name) && (name.schema === undefined || isValid(name.schema))) {
    return { schema: name.schema, name: name.name };
  }
  throw new DatamigError('INVALID_MIGRATION', `${JSON.stringify(given)} is not a table name`, {
    hint: "Write 'name', 'schema.name' or { schema, name }, each part of at most 63 bytes.",
  });
}

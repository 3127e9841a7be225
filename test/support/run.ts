import { type Context, defineMigration, type Migration, runMigration, type Table } from 'datamig';
import type { TestDatabase } from './database.js';

type Tables = Record<string, Table>;

/** Runs steps on the test's own connection, with no ledger. */
export function runSteps<T extends Tables>(
  { client }: TestDatabase,
  tables: T,
  up: Migration<T>['up'],
  fields: Partial<Migration<T>> = {},
) {
  return runMigration(defineMigration({ tables, up, ...fields }), { client });
}

/** Runs one callback as a migration, and gives what it returns. */
export async function runOnce<T extends Tables, Value>(
  db: TestDatabase,
  tables: T,
  callback: (context: Context<T>) => Promise<Value>,
) {
  let value: Value | undefined;
  await runSteps(db, tables, ({ once }) => [
    once(async (context) => {
      value = await callback(context);
    }),
  ]);
  return value as Value;
}

/** Makes the server log each statement on a table into `statements`, as `UPDATE 3`. */
export const logStatements = (name: string) => `
  create table statements (id serial, entry text);
  create function log_statement() returns trigger language plpgsql as $$
    begin insert into statements (entry) select tg_op || ' ' || count(*) from changed; return null;
    end $$;
  create trigger log_insert after insert on ${name} referencing new table as changed
    execute function log_statement();
  create trigger log_update after update on ${name} referencing new table as changed
    execute function log_statement();
  create trigger log_delete after delete on ${name} referencing old table as changed
    execute function log_statement();`;

export const statements = 'select entry from statements order by id';

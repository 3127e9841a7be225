import { defineMigration, inferRow, sql, table } from 'datamig';
import type { TestDatabase } from '../../support/database.js';
import type { Pair } from './pairs.js';

/** `{name}` in a statement is that table's bound name. */
export async function migrationOf(
  db: TestDatabase,
  { tables = ['t'], steps, transaction = 'single' as never }: Omit<Pair, 'schema' | 'end'>,
) {
  const declared: Record<string, ReturnType<typeof table>> = {};
  for (const name of tables) declared[name] = table(name, await inferRow(db.client, name));
  return defineMigration({
    tables: declared,
    transaction,
    up: ({ once }) =>
      steps.map((step) =>
        once(async (context) => {
          for (const statement of step.split(';')) {
            await sql
              .raw(statement.replace(/\{(.*)\}/, (_, key) => context.tables[key]?.name as string))
              .execute(context.db);
          }
        }),
      ),
  });
}

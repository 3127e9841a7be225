// Compiled by types.test.ts, and never run.
import { col, defineMigration, inferRow, row, runMigration, status, table, up } from 'datamig';
import { withMigration } from 'datamig/testing';
import type pg from 'pg';

const plain = defineMigration({
  tables: { users: table('users', row({ id: col.bigint().primaryKey() })) },
  up: ({ over }) => [over('users').delete()],
});
const withParams = defineMigration({
  tables: { posts: table('posts', row({ id: col.integer().primaryKey() })) },
  params: row({ last: col.integer() }),
  up: ({ over, params }) => [over('posts').where('id', '<', params.last).delete()],
});

const migrations = { '1_plain': plain, '2_with_params': { default: withParams } };
void up({ migrations });
void status({ migrations });
// @ts-expect-error the module is not awaited
void up({ migrations: { '1_plain': Promise.resolve({ default: plain }) } });
// @ts-expect-error migrations need their names
void up({ migrations: [plain] });

declare const clients: (pg.Client | pg.PoolClient | pg.Pool)[];
for (const client of clients) {
  void runMigration(plain, { client });
  void withMigration(plain, () => undefined, { client });
  void inferRow(client, 'users');
}

// An older @types/pg lacks some of the members that a newer one has.
declare const older: Omit<pg.PoolClient, 'getTypeParser' | 'getTransactionStatus'>;
void runMigration(plain, { client: older });
// @ts-expect-error it is another driver's client
void runMigration(plain, { client: { query: (text: string) => text } });

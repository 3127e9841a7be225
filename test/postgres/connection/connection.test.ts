import { runMigration, sql } from 'datamig';
import pg from 'pg';
import { expect, test } from 'vitest';
import { counters, tables as counterTables, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { runOnce } from '../../support/run.js';

test.for([
  'set local bytea_output = escape',
  `select set_config('extra_float_digits', '0', true)`,
  `set local datestyle = 'German'`,
])('%j is refused, since values would be misread', async (statement) => {
  const error = await failure(
    runOnce(await database(counters(1)), counterTables, ({ db }) => sql.raw(statement).execute(db)),
  );
  expect(error).toMatchObject({
    code: 'TRANSACTION_CONTROL',
    message: expect.stringContaining('cannot change'),
  });
});

test('too many values, or too few, are not taken for a lost connection', async () => {
  const db = await database(counters(0));
  const rows = Array.from({ length: 40_000 }, (_, id) => ({ id, n: 0 }));
  expect(
    (
      await failure(
        runOnce(db, counterTables, ({ db }) => db.insertInto('counters').values(rows).execute()),
      )
    ).hint,
  ).toContain('table handles');
  expect(
    await failure(runOnce(db, counterTables, ({ db }) => sql`select $1::int`.execute(db))),
  ).toMatchObject({
    code: 'SQL_ERROR',
    sqlState: '08P01',
  });
});

test("a pool's client that is lost does not go back to the pool", async () => {
  const db = await database(counters(1));
  const pool = new pg.Pool({ connectionString: db.url });
  const suicide = increment({
    up: ({ once }) => [
      once(({ db }) => sql`select pg_terminate_backend(pg_backend_pid())`.execute(db)),
    ],
  });
  expect((await failure(runMigration(suicide, { client: pool }))).code).toBe('CONNECTION_LOST');
  expect(pool.totalCount).toBe(0);
  await pool.end();
});

import { createRequire } from 'node:module';
import { defineMigration, inferRow, runMigration, sql } from 'datamig';
import { withMigration } from 'datamig/testing';
import { Kysely, PostgresDialect } from 'kysely';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { counters, increment, tables, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';

const require = createRequire(import.meta.url);

// DATAMIG_TEST_PG names the folders of other releases to try, with commas between them.
const releases = process.env.DATAMIG_TEST_PG?.split(',') ?? ['pg-8.11'];

const sleeping = defineMigration({
  tables,
  up: ({ once }) => [once(({ db }) => sql`select pg_sleep(50)`.execute(db))],
});

describe.for(releases)("the application's own %s", (release) => {
  const own: typeof pg = require(release);

  async function open(kind: string, config: object = {}) {
    const db = await database(`${counters(3)} alter table counters add check (n < 2)`);
    const pool = new own.Pool({ connectionString: db.url, max: 1, ...config });
    pool.on('error', () => undefined);
    const client = kind === 'pool' ? undefined : await pool.connect();
    onTestFinished(async () => {
      client?.release();
      await pool.end();
    });
    return { db, client: client ?? pool };
  }

  describe.for(['client', 'pool'])('as a %s', (kind) => {
    test('runs a migration, a test and inferRow, and reports what the server refuses', async () => {
      const { db, client } = await open(kind);
      const { tables: counts } = await runMigration(increment({ transaction: 'per-batch' }), {
        client,
      });
      const tested = await withMigration(
        increment(),
        async ({ tables, run }) => {
          await tables.counters.create({ id: 7, n: 7 });
          await run();
          return tables.counters.all();
        },
        { client },
      );

      expect(counts.counters.updated).toBe(3);
      expect(tested).toEqual([{ id: 7, n: 8 }]);
      expect((await inferRow(client, 'counters')).columns).toHaveProperty('note');
      expect(await failure(runMigration(increment(), { client }))).toMatchObject({
        sqlState: '23514',
        place: { row: 'id=1' },
      });
      expect(await db.lines(tally())).toEqual(['1|3']);
      expect((await client.query('select 1 as n')).rows).toEqual([{ n: 1 }]);
    });

    test('has its statement cancelled, and stays usable', async () => {
      const { db, client } = await open(kind);
      const controller = new AbortController();
      const running = failure(runMigration(sleeping, { client, signal: controller.signal }));
      const sleepers = `select count(*) from pg_stat_activity
        where datname = current_database() and wait_event = 'PgSleep'`;
      await expect.poll(() => db.value(sleepers)).toBe('1');
      controller.abort();

      expect((await running).code).toBe('INTERRUPTED');
      expect(await db.value(sleepers)).toBe('0');
      expect((await client.query('select 1 as n')).rows).toEqual([{ n: 1 }]);
    });
  });

  test('keeps an open transaction, whatever its options', async () => {
    const types = { getTypeParser: () => () => 'spoilt' };
    const options = { types, binary: true, query_timeout: 30_000, pipeline: true };
    const { db, client } = await open('client', options);
    await client.query('begin');
    await runMigration(increment({ transaction: 'per-batch' }), { client });
    expect(await db.lines(tally())).toEqual(['0|3']);
    await client.query('commit');
    expect(await db.lines(tally())).toEqual(['1|3']);
  });

  test('is closed after its own query_timeout, so that nobody commits half a run', async () => {
    const { client } = await open('client', { query_timeout: 1000 });
    expect((await failure(runMigration(sleeping, { client }))).message).toContain('read timeout');
    await expect(client.query('commit')).rejects.toThrow(/terminated|not queryable/);
  });

  test('reports a lost connection, which its pool replaces', async () => {
    const { db, client } = await open('pool');
    const ending = defineMigration({
      tables,
      up: ({ once }) => [
        once(({ db }) => sql`select pg_terminate_backend(pg_backend_pid())`.execute(db)),
      ],
    });
    expect((await failure(runMigration(ending, { client }))).code).toBe('CONNECTION_LOST');
    await runMigration(increment(), { client });
    expect(await db.lines(tally())).toEqual(['1|3']);
  });

  test('is refused before it connects, and after it has ended', async () => {
    const db = await database();
    const client = new own.Client({ connectionString: db.url });
    expect((await failure(inferRow(client, 'a'))).hint).toContain('client.connect()');
    await client.connect();
    await client.end();
    expect((await failure(inferRow(client, 'a'))).message).toBe('client has been closed');
  });
});

test.for([
  ['a URL', 'postgres://localhost/shop'],
  ['nothing', undefined],
  ["an ORM's client", new Kysely({ dialect: new PostgresDialect({ pool: new pg.Pool() }) })],
  ["another driver's client", { query: () => new Promise(() => undefined) }],
])('%s is refused as a client', async ([, client]) => {
  expect(await failure(inferRow(client as never, 'a'))).toMatchObject({
    code: 'USAGE',
    message: 'client must be a connected pg.Client or a pg.Pool',
  });
});

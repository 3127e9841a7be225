import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { col, defineMigration, row, sql, table } from 'datamig';
import { withMigration } from 'datamig/testing';
import pg from 'pg';
import { describe, expect, test } from 'vitest';
import { counters, increment, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project, start } from '../support/project.js';

describe('withMigration', () => {
  test('runs up and down', () =>
    withMigration(increment(), async ({ tables, run }) => {
      await tables.counters.createMany([{ n: 5 }, { n: 7 }]);
      expect((await run()).tables.counters.updated).toBe(2);
      expect(await tables.counters.all()).toEqual([
        { id: 1, n: 6 },
        { id: 2, n: 8 },
      ]);
      await run('down');
      expect(await tables.counters.all()).toEqual([
        { id: 1, n: 5 },
        { id: 2, n: 7 },
      ]);
    }));

  test.for([
    ['single', [0, 0, 0]],
    ['per-batch', [1, 1, 0]],
  ] as const)('after a failed %s run, shows what the real one would leave', ([transaction, left]) =>
    withMigration(
      increment({ transaction }, (id) => id === 3 && Promise.reject(new Error('no'))),
      async ({ tables, run }) => {
        await tables.counters.createMany(3, { n: 0 });
        expect((await failure(run('up', { batchSize: 2 }))).place.row).toBe('id=3');
        expect((await tables.counters.all()).map(({ n }) => n)).toEqual(left);
      },
    ),
  );

  test('cannot write to a real table, and tests run side by side', async () => {
    const db = await database(counters(2));
    const escaping = increment({
      up: ({ over, once }) => [
        over('counters').set({ n: 9 }),
        once(({ db }) => sql`delete from public.counters`.execute(db)),
      ],
    });
    const before = await db.dump();
    let waiting = 0;

    await Promise.all(
      [1, 2, 3].map((count) =>
        withMigration(
          escaping,
          async ({ tables, run, db }) => {
            await tables.counters.createMany(count);
            waiting += 1;
            await expect.poll(() => waiting).toBe(3);
            expect((await failure(run())).code).toBe('SANDBOX_WRITE');
            expect((await failure(sql`commit`.execute(db))).code).toBe('TRANSACTION_CONTROL');
            expect(await tables.counters.all()).toHaveLength(count);
          },
          { databaseUrl: db.url },
        ),
      ),
    );

    expect(await db.dump()).toEqual(before);
  });

  test("uses the caller's client, pool or open transaction, and leaves it as it was", async () => {
    const db = await database(counters(2));
    const pool = new pg.Pool({ connectionString: db.url });
    const count = (client: pg.Client | pg.Pool) =>
      withMigration(
        increment(),
        async ({ tables }) => (await tables.counters.createMany(3)).length,
        { client },
      );

    expect(await Promise.all([count(db.client), count(db.client), count(pool)])).toEqual([3, 3, 3]);
    await pool.end();
    await db.exec('begin; update counters set n = 1');
    expect(await count(db.client)).toBe(3);
    await db.exec('update counters set n = n + 1; commit');

    expect(await db.lines(tally())).toEqual(['2|2']);
  });

  test('hands back what the test throws, and serves two keys of one table in another schema', async () => {
    const id = col.integer().primaryKey();
    const migration = defineMigration({
      tables: {
        a: table('gone.t', row({ id, a: col.text().nullable() })),
        b: table('gone.t', row({ id, b: col.text().nullable() })),
      },
      up: ({ over }) => [
        over('a').eachBatch((rows, { tables, log }) =>
          tables.b.update(rows.map(({ id, a }) => ({ id, b: a }))).then(log),
        ),
      ],
    });
    const mine = new RangeError('mine');
    const testing = withMigration(migration, async ({ tables, run }) => {
      await tables.a.create({ a: 'x' });
      expect((await run()).logs).toEqual(['1']);
      expect(await tables.b.all()).toEqual([{ id: 1, b: 'x' }]);
      throw mine;
    });
    await expect(testing).rejects.toBe(mine);
  });

  test('with no database configured, starts an embedded one that goes with the process', async () => {
    const { write, install, node } = project(undefined);
    install();
    write(
      'test.cjs',
      `const { col, row, sql } = require('datamig');
       require('datamig/testing').withTempTables({ t: row({ n: col.integer() }) }, async ({ db }) =>
         console.log((await sql\`show unix_socket_directories\`.execute(db))
           .rows[0].unix_socket_directories));`,
    );
    const { code, stdout } = await node(['test.cjs']);
    expect(code).toBe(0);
    expect(stdout).toContain('datamig-');
    await expect.poll(() => existsSync(stdout.trim())).toBe(false);
  });
});

test("the examples' tests still pass once their real tables are altered or dropped", async () => {
  const db =
    await database(`${readFileSync('scripts/sample-tables.sql', 'utf8').replace('50000', '5')}
    alter table things drop data, add owner int not null default 0; drop table other_things;
    alter table users rename settings to preferences;
    alter table users alter display_name type int using null;
    drop table order_notes, orders; drop type order_state`);
  const { cwd, install } = project(db);
  install('vitest');
  cpSync('data-migrations', join(cwd, 'data-migrations'), { recursive: true });

  const { code, stdout } = await start(
    process.execPath,
    [resolve('node_modules/vitest/vitest.mjs'), 'run', '--reporter=json', '--testTimeout=30000'],
    cwd,
    { DATABASE_URL: db.url },
  ).done;

  const migrations = readdirSync('data-migrations').filter((name) => !name.includes('.test.'));
  expect(code).toBe(0);
  expect(JSON.parse(stdout).testResults.map(({ status }: { status: string }) => status)).toEqual(
    migrations.map(() => 'passed'),
  );
});

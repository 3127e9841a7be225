import { col, defineMigration, row, runMigration, sql, table } from 'datamig';
import pg from 'pg';
import { describe, expect, test } from 'vitest';
import {
  Counter,
  counters,
  tables as counterTables,
  increment,
  tally,
} from '../support/counters.js';
import { database } from '../support/database.js';
import { failure } from '../support/project.js';
import { runOnce, runSteps } from '../support/run.js';

const setup = `create schema "odd.schema"; create type mood as enum ('ok', 'sad');
  create table "odd.schema"."a.b" (id bigint primary key, doc jsonb, moods mood[], at timestamptz, span int4range);
  insert into "odd.schema"."a.b" values (1, '[1]', '{ok}', '2026-01-01 00:00:00.000001+00', '[1,3)'), (2, '"x"', '{sad,null}', null, null);
  ${counters(3, 'real_counters')}`;
const span = col.custom('int4range', {
  parse: (text) => ({ text }),
  serialize: ({ text }) => text,
});
const Doc = row({
  id: col.bigint().primaryKey(),
  doc: col.jsonb(),
  moods: col.enum('mood', ['ok', 'sad']).array(),
  at: col.timestamptz().nullable(),
  span: span.nullable(),
});
const tables = {
  docs: table({ schema: 'odd.schema', name: 'a.b' }, Doc),
  counters: table('real_counters', Counter),
};

describe('db', () => {
  test('rewrites table keys in joins, subqueries, CTEs and writes', async () => {
    const db = await database(setup);
    await runOnce(db, tables, async ({ db, tables }) => {
      const ids = db.selectFrom('docs').select('docs.id');
      await db
        .updateTable('counters')
        .from('docs as d')
        .set({ n: 5 })
        .whereRef('counters.id', '=', 'd.id')
        .execute();
      await db
        .deleteFrom('counters')
        .where('counters.id', 'not in', ids as never)
        .execute();
      await db
        .insertInto('counters')
        .values({ id: 1, n: 9 })
        .onConflict((on) => on.column('id').doUpdateSet((eb) => ({ n: eb('counters.n', '+', 1) })))
        .execute();
      const shadowed = db
        .with('counters', (inner) => inner.selectFrom('counters').selectAll().where('n', '>', 5))
        .selectFrom('counters')
        .innerJoin('docs', 'docs.id', 'counters.id')
        .select(['counters.n', 'docs.doc']);
      expect(await shadowed.execute()).toEqual([{ n: 6, doc: [1] }]);
      expect(
        (
          await sql`select count(*), ${tables.docs.name}::regclass::text as name from ${tables.docs.ref}`.execute(
            db,
          )
        ).rows,
      ).toEqual([{ count: 2n, name: '"odd.schema"."a.b"' }]);
    });
    expect(await db.lines('select id, n from real_counters order by id')).toEqual(['1|6', '2|5']);
  });

  test('decodes as the table handles do, and encodes what is compared or set', async () => {
    const db = await database(setup);
    await runOnce(db, tables, async ({ db, tables }) => {
      const all = await tables.docs.findAllBy('id', [1n, 2n]);
      expect(all[0]).toEqual({
        id: 1n,
        doc: [1],
        moods: ['ok'],
        at: '2026-01-01T00:00:00.000001Z',
        span: { text: '[1,3)' },
      });
      expect(await db.selectFrom('docs').selectAll().orderBy('id').execute()).toEqual(all);
      expect(
        (
          await sql`select max(at) as at, (array_agg(span))[1] as span from ${tables.docs.ref}`.execute(
            db,
          )
        ).rows,
      ).toEqual([{ at: all[0]?.at, span: all[0]?.span }]);
      const streamed = [];
      for await (const doc of db.selectFrom('docs').selectAll().orderBy('id').stream())
        streamed.push(doc);
      expect(streamed).toEqual(all);

      const ids = db.selectFrom('docs').select('id');
      expect(await ids.where('doc', '=', 'x').execute()).toEqual([{ id: 2n }]);
      expect(
        await ids
          .where('doc', '@>', [1])
          .where('moods', '=', ['ok'])
          .where('span', '=', { text: '[1,3)' })
          .execute(),
      ).toEqual([{ id: 1n }]);
      expect(await ids.where('id', 'in', []).execute()).toEqual([]);
      expect(
        await db.updateTable('docs').set({ doc: [], moods: [] }).executeTakeFirst(),
      ).toMatchObject({
        numUpdatedRows: 2n,
      });
    });
    expect(await db.lines('select distinct doc, moods from "odd.schema"."a.b"')).toEqual(['[]|{}']);
  });

  test.for([
    ['db', 'real_counters'],
    ['db', 'public.real_counters'],
    ['tables', 'countres'],
  ])('an undeclared table in %s says how to declare it (%s)', async ([way, name = '']) => {
    const db = await database(setup);
    const error = await failure(
      runOnce(db, tables, async ({ db, tables }) =>
        way === 'db' ? db.deleteFrom(name as 'docs').execute() : tables[name as 'docs'],
      ),
    );
    expect(error).toMatchObject({
      code: 'UNDECLARED_TABLE',
      hint: expect.stringContaining(`table('${name}', row(`),
    });
    expect(await db.value('select count(*) from real_counters')).toBe('3');
  });

  test('a SQL error points at its place in the statement', async () => {
    const db = await database(setup);
    const error = await failure(
      runOnce(db, tables, ({ db }) => sql`select 1,\n    nope from real_counters`.execute(db)),
    );
    expect(error).toMatchObject({
      sqlState: '42703',
      message: 'step 1: column "nope" does not exist\n  nope from real_counters\n  ^',
    });
  });
});

describe('runMigration', () => {
  test('runs on injected names, and leaves no ledger and no setting', async () => {
    const db = await database(
      `${counters(2)} create schema old; ${counters(3, 'old.counters')} set timezone = 'Asia/Tokyo'`,
    );

    const { tables: counts } = await runMigration(increment(), {
      client: db.client,
      tables: { counters: 'old.counters' },
    });

    expect(counts).toEqual({
      counters: { table: 'old.counters', inserted: 0, updated: 3, deleted: 0 },
    });
    expect([await db.lines(tally()), await db.lines(tally('old.counters'))]).toEqual([
      ['0|2'],
      ['1|3'],
    ]);
    expect(await db.value(`select to_regnamespace('datamig'), current_setting('timezone')`)).toBe(
      '∅|Asia/Tokyo',
    );
    expect(
      (
        await failure(
          runMigration(increment(), { client: db.client, tables: { nope: 'x' } as never }),
        )
      ).code,
    ).toBe('USAGE');
  });

  test("stays inside the caller's transaction, and leaves it usable after a failure", async () => {
    const db = await database();
    await db.exec(`begin; set local timezone = 'Asia/Tokyo';
      create temp table scratch (id int primary key, n int check (n < 2)) on commit drop; insert into scratch values (1, 0), (2, 0)`);
    const run = () =>
      runMigration(increment({ transaction: 'per-batch', batchSize: 1 }), {
        client: db.client,
        tables: { counters: 'scratch' },
      });

    await run();
    expect((await failure(run())).sqlState).toBe('23514');

    expect(await db.lines(tally('scratch'))).toEqual(['1|2']);
    expect(
      await db.value(`select current_setting('timezone'), current_setting('statement_timeout')`),
    ).toBe('Asia/Tokyo|0');
    expect(db.client.getTransactionStatus()).toBe('T');
  });

  test('takes a pool, and refuses a client that is not connected', async () => {
    const db = await database(counters(2));
    const pool = new pg.Pool({ connectionString: db.url });
    await runMigration(increment(), { client: pool, direction: 'down' });
    expect(pool.idleCount).toBe(1);
    await pool.end();
    expect(await db.lines(tally())).toEqual(['-1|2']);
    expect((await failure(runMigration(increment(), { client: new pg.Client(db.url) }))).code).toBe(
      'USAGE',
    );
  });

  test('creates a missing table, or none if the migration fails', async () => {
    const db = await database(`${counters(2)} create type "Mood" as enum ('ok')`);
    const Archive = row({
      id: col.integer().primaryKey().generated(),
      n: col.integer(),
      mood: col.enum('Mood', ['ok']).default('ok'),
    }).unique('n', 'mood');
    const archive = (n: number[]) =>
      runMigration(
        defineMigration({
          tables: { archive: table('archive', Archive, { create: true }) },
          up: ({ once }) => [
            once(({ tables }) => tables.archive.insert(n.map((value) => ({ n: value })))),
          ],
        }),
        { client: db.client },
      );

    expect((await failure(archive([1, 1]))).sqlState).toBe('23505');
    expect(await db.value(`select to_regclass('archive')`)).toBe('∅');
    await archive([1]);
    await archive([2]);
    expect(await db.lines('select *, pg_typeof(mood) from archive')).toEqual([
      '1|1|ok|"Mood"',
      '2|2|ok|"Mood"',
    ]);
  });
});

describe('the transaction belongs to the runner', () => {
  test.for([
    'commit',
    '/* a /* nested */ comment */ ;COMMIT and chain',
    '-- note\nend',
    'rollback',
    'abort',
    'begin',
    "prepare transaction 'x'",
    'set transaction isolation level serializable',
    'set timezone = 1',
    'reset all',
    'prepare p as select 1',
  ])('%j fails the migration even if it is caught', async (statement) => {
    const db = await database(counters(2));
    const error = await failure(
      runOnce(db, counterTables, async ({ db, tables }) => {
        await tables.counters.update([{ id: 1, n: 1 }]);
        await sql
          .raw(statement)
          .execute(db)
          .catch(() => undefined);
        await tables.counters.update([{ id: 2, n: 1 }]).catch(() => undefined);
      }),
    );
    expect(error.code).toBe('TRANSACTION_CONTROL');
    expect(await db.lines(tally())).toEqual(['0|2']);
  });

  test.for(['select 1; commit', 'do $$ begin commit; end $$', 'select 1 / 0'])(
    'a caught error from %j is still the failure',
    async (statement) => {
      const db = await database(counters(2));
      const error = await failure(
        runOnce(db, counterTables, async ({ db, tables }) => {
          await tables.counters.update([{ id: 1, n: 1 }]);
          await sql
            .raw(statement)
            .execute(db)
            .catch(() => undefined);
        }),
      );
      expect(error.message).toMatch(
        /multiple commands|invalid transaction termination|division by zero/,
      );
      expect(await db.lines(tally())).toEqual(['0|2']);
    },
  );

  test('savepoints and SET LOCAL work', async () => {
    const db = await database(counters(2));
    await runOnce(db, counterTables, async ({ db, tables }) => {
      for (const statement of [
        "set local work_mem = '8MB'",
        'savepoint a',
        'select 1 / 0',
        'rollback to savepoint a',
        'release a',
      ]) {
        await sql
          .raw(statement)
          .execute(db)
          .catch(() => undefined);
      }
      await tables.counters.update([{ id: 1, n: 1 }]);
    });
    expect(await db.lines(tally())).toEqual(['0|1', '1|1']);
  });

  test("Kysely's own transactions are refused", async () => {
    const db = await database(counters(2));
    expect(
      (
        await failure(
          runOnce(db, counterTables, ({ db }) => db.transaction().execute(async () => 1)),
        )
      ).code,
    ).toBe('TRANSACTION_CONTROL');
  });

  test.for(['tables', 'db', 'forEach'])(
    'a query left running (%s) fails the migration',
    async (way) => {
      const db = await database(counters(2));
      const error = await failure(
        runSteps(db, counterTables, ({ over }) => [
          over('counters').eachBatch((rows, { db, tables }) => {
            if (way === 'tables') void tables.counters.update([{ id: 1, n: 1 }]);
            else if (way === 'db') void db.updateTable('counters').set({ n: 1 }).execute();
            else
              rows.forEach(async ({ id }) => void (await tables.counters.update([{ id, n: 1 }])));
          }),
        ]),
      );
      expect(error.code).toBe('UNAWAITED_QUERY');
      expect(await db.lines(tally())).toEqual(['0|2']);
    },
  );
});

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
  expect([(await failure(runMigration(suicide, { client: pool }))).code, pool.totalCount]).toEqual([
    'CONNECTION_LOST',
    0,
  ]);
  await pool.end();
});

test('an array in an expression is a SQL array, and never turns into a JSON object', async () => {
  const db = await database(`${setup} update "odd.schema"."a.b" set doc = '{"a": 1}' where id = 2`);
  await runSteps(db, tables, ({ over }) => [
    over('docs')
      .where('doc', '?&', ['a'])
      .set({ moods: sql`coalesce(null, ${[]}::mood[])` }),
  ]);
  expect(await db.lines('select moods from "odd.schema"."a.b" order by id')).toEqual([
    '{ok}',
    '{}',
  ]);

  const error = await failure(
    runSteps(db, tables, ({ over }) => [
      over('docs').set((eb) => ({ doc: eb.fn.coalesce(eb.val([]), 'doc') })),
    ]),
  );
  expect(error.hint).toContain('JSON.stringify');
});

test('a query that is returned but never run is an error, and a row that is changed but not returned a warning', async () => {
  const db = await database(counters(1));
  const unrun = runSteps(db, counterTables, ({ once }) => [
    once(({ db }) => db.deleteFrom('counters')),
  ]);
  expect((await failure(unrun)).hint).toBe('End it with .execute().');
  const { warnings } = await runSteps(db, counterTables, ({ over }) => [
    over('counters').map((read) => {
      read.n = 1;
      return undefined;
    }),
  ]);
  expect(warnings).toMatchObject([{ code: 'ROW_NOT_RETURNED' }]);
});

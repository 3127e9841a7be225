import { col, row, sql, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tables, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { runOnce, runSteps } from '../../support/run.js';

const n = col.integer();
const named = { t: table('t', row({ id: col.text().primaryKey(), n })) };

describe('a row that the application renames while we wait for it', () => {
  test.for([
    ['ann', 'wendy'],
    ['zed', 'abe'],
    ['cat', 'zac'],
  ])('leaves no other row out (%s to %s)', async ([from, to]) => {
    const db = await database(`create table t (id text primary key, n int not null default 0);
      insert into t (id) values ('ann'), ('bob'), ('cat'), ('dan'), ('eve'), ('fay'), ('zed')`);
    const app = await db.connect();
    await app.query(`begin; update t set id = '${to}' where id = '${from}'`);
    const migration = {
      tables: named,
      up: ({ over }) => [over('t').map((read) => ({ n: read.n + 1 }))],
    };

    const running = up(project(db, { '1_count': migration }).options);
    await db.backend(`wait_event_type = 'Lock'`);
    await app.query('commit');
    await running;

    expect(await db.lines(tally('t'))).toEqual(['1|7']);
  });
});

describe('a write to locked rows', () => {
  const trigger = (event: string) => `
    create function skip() returns trigger language plpgsql as $$
      begin if old.id = 2 then return null; end if; return coalesce(new, old); end $$;
    create trigger skip before ${event} on counters for each row execute function skip();`;
  const prices = `create table t (id numeric primary key, n int not null default 0);
    insert into t (id) values (1), (2.5)`;
  const rounded = col.custom('numeric', {
    parse: (text) => Math.trunc(Number(text)),
    serialize: String,
  });
  const lossy = { t: table('t', row({ id: rounded.primaryKey(), n })) };

  test('may be skipped by a trigger, in an update', async () => {
    const db = await database(`${counters(3)} ${trigger('update')}`);
    await up(project(db, { '1_count': increment() }).options);
    expect(await db.lines(tally())).toEqual(['0|1', '1|2']);
  });

  test('may be skipped by a trigger, in a delete', async () => {
    const db = await database(`${counters(3)} ${trigger('delete')}`);
    await runSteps(db, tables, ({ over }) => [
      over('counters').eachBatch((rows, c) => c.tables.counters.delete(rows)),
    ]);
    expect(await db.lines('select id from counters')).toEqual(['2']);
  });

  test('may leave out rows that the callback has deleted', async () => {
    const db = await database(counters(3));
    await runSteps(db, tables, ({ over }) => [
      over('counters').eachBatch(async (rows, { tables }) => {
        await tables.counters.delete([2]);
        await tables.counters.update(rows.map(({ id }) => ({ id, n: 1 })));
      }),
    ]);
    expect(await db.lines(tally())).toEqual(['1|2']);
  });

  test.for(['update', 'delete'] as const)('fails where the %s misses one', async (operation) => {
    const db = await database(prices);
    const running = runSteps(db, lossy, ({ over }) => [
      over('t').eachBatch((rows, { tables }) =>
        tables.t[operation](rows.map(({ id }) => ({ id, n: 1 }))),
      ),
    ]);
    expect((await failure(running)).code).toBe('ROWS_MISSED');
    expect(await db.lines(tally('t'))).toEqual(['0|2']);
  });

  test('fails where it misses a row of findAllBy', async () => {
    const db = await database(prices);
    const running = runOnce(db, lossy, async ({ tables }) =>
      tables.t.update((await tables.t.findAllBy('n', [0])).map(({ id }) => ({ id, n: 1 }))),
    );
    expect((await failure(running)).code).toBe('ROWS_MISSED');
  });

  test('reaches a row with NULL in a key column that the index does not need', async () => {
    const db = await database(counters(2));
    const Wide = row({ id: col.integer().primaryKey(), note: col.text().primaryKey(), n });
    await runSteps(db, { t: table('counters', Wide) }, ({ over }) => [
      over('t').map(() => ({ n: 1 })),
    ]);
    expect(await db.lines(tally())).toEqual(['1|2']);
  });
});

describe('keys that are equal to the server alone', () => {
  test.for([
    ['numeric', col.numeric(), '1.0', '1.00'],
    ['citext', col.text(), 'bob', 'Bob'],
    ['text collate blind', col.text(), 'bob', 'Bob'],
  ] as const)('cannot have a patch each (%s)', async ([type, column, first, second]) => {
    const db = await database(`create extension citext;
      create collation blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
      create table t (id ${type} primary key, n int not null default 0);
      insert into t values ('${first}')`);
    const running = runOnce(
      db,
      { t: table('t', row({ id: column.primaryKey(), n })) },
      ({ tables }) =>
        tables.t.update([
          { id: first, n: 1 },
          { id: second, n: 2 },
        ]),
    );
    expect((await failure(running)).code).toBe('DUPLICATE_KEY');
  });

  test('cannot each be upserted, in statements of their own', async () => {
    const db = await database('create table t (id numeric primary key, n int, note text)');
    const T = row({ id: col.numeric().primaryKey(), n, note: col.text().nullable() });
    const rows = [
      { id: '1.0', n: 1 },
      { id: '1.00', n: 2, note: 'second' },
    ];
    const running = runOnce(db, { t: table('t', T) }, ({ tables }) =>
      tables.t.upsert(rows, { on: 'id', replace: ['n'] }),
    );
    expect((await failure(running)).code).toBe('DUPLICATE_KEY');
  });

  test('are refused in tables that inherit', async () => {
    const db = await database(`create table t (id numeric primary key, n int);
        create table kid () inherits (t);
      insert into t values (1.0, 1); insert into kid values (1.00, 2)`);
    const T = row({ id: col.numeric().primaryKey(), n });
    const running = runSteps(db, { t: table('t', T) }, ({ over }) => [
      over('t').map((read) => ({ n: read.n + 1 })),
    ]);
    expect((await failure(running)).code).toBe('DUPLICATE_KEY');
  });
});

describe('an identity that is generated always, outside the key', () => {
  const setup = `create table t (id int primary key, serial int generated always as identity,
    n int);
    insert into t (id, n) values (1, 0), (2, 0)`;
  const numbered = {
    t: table('t', row({ id: col.integer().primaryKey(), serial: col.integer().generated(), n })),
  };

  test('may come along in a spread row', async () => {
    const db = await database(setup);
    await runSteps(db, numbered, ({ over }) => [
      over('t').eachBatch((rows, { tables }) =>
        tables.t.update(rows.map((read) => ({ ...read, n: 1 }))),
      ),
    ]);
    expect(await db.lines('select * from t order by id')).toEqual(['1|1|1', '2|2|1']);
  });

  test('is not dropped where it differs', async () => {
    const db = await database(setup);
    const running = runOnce(db, numbered, ({ tables }) =>
      tables.t.update([{ id: 1, serial: 9, n: 1 }]),
    );
    expect((await failure(running)).sqlState).toBe('428C9');
  });
});

describe('a filter that came out empty', () => {
  test.for([
    ['an undefined value', (eb) => eb.and({ n: undefined })],
    ['an undefined value beside another', (eb) => eb.and({ id: 1, n: undefined })],
    ['an undefined value, by a destructured builder', ({ eb }) => eb.or({ id: 1, n: undefined })],
    ['an empty object', (eb) => eb.and({})],
    ['an empty list', (eb) => eb.and([])],
    ['an empty list among alternatives', (eb) => eb.or([eb('id', '=', 1), eb.and([])])],
  ] as const)('is refused: %s', async ([, filter]) => {
    const db = await database(counters(3));
    const error = await failure(
      runSteps(db, tables, ({ over }) => [over('counters').where(filter).delete()]),
    );
    expect(error).toMatchObject({
      code: 'INVALID_MIGRATION',
      message: expect.stringContaining('came out empty'),
    });
  });

  test('is refused in a write through db', async () => {
    const db = await database(counters(3));
    const running = runOnce(db, tables, ({ db }) =>
      db
        .deleteFrom('counters')
        .where((eb) => eb.and({ n: undefined }))
        .execute(),
    );
    expect((await failure(running)).message).toContain('came out empty');
  });

  test('is not one that says true in so many words', async () => {
    const db = await database(counters(3));
    await runSteps(db, tables, ({ over }) => [
      over('counters').where(sql<boolean>`1 = 1`).delete(),
    ]);
    expect(await db.value('select count(*) from counters')).toBe('0');
  });
});

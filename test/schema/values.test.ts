import { col, row, sql, table } from 'datamig';
import pg from 'pg';
import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { failure, imports, project } from '../support/project.js';
import { logStatements, runOnce, runSteps, statements } from '../support/run.js';

const id = col.integer().primaryKey();

test.for(['UTC', 'Asia/Tokyo', 'America/New_York'])(
  'dates and timestamps are the same with TZ=%s',
  async (TZ) => {
    const db =
      await database(`create table t (id int primary key, d date, ts timestamp, tz timestamptz,
        seen text);
    insert into t values (1, '2026-03-08', '2026-03-08 02:30:00.123456',
      '2026-03-08 02:30:00.123456+00')`);
    await db.exec(`alter database ${db.name} set timezone = '${TZ}'`);
    const { cli } = project(db, {
      '1_times': `${imports}
      const T = row({ id: col.integer().primaryKey(), d: col.date(), ts: col.timestamp(),
        tz: col.timestamptz(), seen: col.text().nullable() });
      export default defineMigration({ tables: { t: table('t', T) }, up: ({ over }) =>
        [over('t').eachBatch(([r], { tables }) =>
        tables.t.insert([{ ...r, id: 2, seen: [r.d, r.ts, r.tz].join(' ') },
        { ...r, id: 3, tz: new Date(Date.UTC(2026, 2, 8, 2, 30)) }]))] });`,
    });

    expect(await cli('up', { TZ })).toMatchObject({ code: 0 });

    expect(await db.lines('select * from t where id > 1 order by id')).toEqual([
      '2|2026-03-08|2026-03-08 02:30:00.123456|2026-03-08 02:30:00.123456+00|' +
        '2026-03-08 2026-03-08T02:30:00.123456 2026-03-08T02:30:00.123456Z',
      '3|2026-03-08|2026-03-08 02:30:00.123456|2026-03-08 02:30:00+00|∅',
    ]);
  },
);

test('7,000 rows of 10 columns go in one statement', async () => {
  const names = [...'abcdefghij'];
  const db = await database(
    `create table t (${names.map((name) => `${name} int`)}); ${logStatements('t')}`,
  );
  const tables = { t: table('t', row(names.map((name) => ({ name, type: 'integer' })))) };
  const rows = Array.from({ length: 7000 }, (_, index) =>
    Object.fromEntries(names.map((name) => [name, index])),
  );

  expect(await runOnce(db, tables, ({ tables }) => tables.t.insert(rows))).toBe(7000);

  expect(await db.value('select count(distinct a), sum(j) from t')).toBe('7000|24496500');
  expect(await db.lines(statements)).toEqual(['INSERT 7000']);
});

test('names stay names and text stays text', async () => {
  const db = await database(`create table "Order Items" ("select" text primary key, "a""b" text,
      "constructor" text);
    insert into "Order Items" values ('k''1; --', 'x'), ('k"2', 'x')`);
  const nasty = `'); drop table "Order Items"; -- $1 \\`;
  const Item = row({
    select: col.text().primaryKey(),
    'a"b': col.text(),
    constructor: col.text().nullable(),
  });

  await runSteps(
    db,
    { 'my "items"': table('Order Items', Item) },
    ({ over }) => [
      over('my "items"')
        .where('a"b', '=', 'x')
        .map(() => ({ 'a"b': nasty }) as never),
      over('my "items"')
        .where('a"b', '=', nasty)
        .set((eb) => ({ 'a"b': sql<string>`${eb.ref('a"b')} || ${nasty}` }) as never),
    ],
    { batchSize: 1 },
  );

  expect(await db.lines('select "a""b", "constructor" from "Order Items"')).toEqual([
    `${nasty}${nasty}|∅`,
    `${nasty}${nasty}|∅`,
  ]);
});

test("the application's pg.types is neither used nor changed", async () => {
  const db = await database(
    `create table t (id bigint primary key); insert into t values (9007199254740993)`,
  );
  const original = pg.types.getTypeParser(20);
  pg.types.setTypeParser(20, Number);
  try {
    const tables = { t: table('t', row({ id: col.bigint().primaryKey() })) };
    expect(await runOnce(db, tables, ({ db }) => db.selectFrom('t').selectAll().execute())).toEqual(
      [{ id: 9007199254740993n }],
    );
    expect(pg.types.getTypeParser(20)).toBe(Number);
  } finally {
    pg.types.setTypeParser(20, original);
  }
});

test.for([
  ['text', col.text(), 5, 'must be a string, not a number'],
  ['text', col.text(), 'a\0b', 'NUL character'],
  ['text', col.text(), '👍'.slice(0, 1), 'surrogate pair'],
  ['text', col.text(), null, 'must not be null'],
  ['varchar(3)', col.varchar(3), 'abc  ', 'at most 3 characters'],
  ['varchar(3)', col.text(), 'abcd', 'too long for type character varying(3)'],
  ['short', col.custom('short'), 'abcd', 'too long for type character varying(3)'],
  ['int', col.integer(), 1.5, 'whole number'],
  ['int', col.integer(), 2 ** 31, 'from -2147483648 to 2147483647'],
  ['bigint', col.bigint(), 2 ** 53, 'must be a bigint'],
  ['numeric', col.numeric(), 0.1, 'decimal string'],
  ['numeric(5,2)', col.numeric(), '1.005', 'at most 2 decimal places'],
  ['boolean', col.boolean(), 'no', 'must be a boolean'],
  ['uuid', col.uuid(), 'nope', 'UUID'],
  ['date', col.date(), new Date(0), 'not a Date'],
  ['date', col.date(), '2026-03-08T23:00:00Z', 'date string'],
  ['date', col.date(), '2026-02-29', 'does not exist'],
  ['timestamp', col.timestamp(), '2026-03-08T02:30:00+09:00', 'no offset'],
  ['timestamptz', col.timestamptz(), new Date(Number.NaN), 'invalid Date'],
  ['timestamptz', col.timestamptz(), '03/08/2026', 'a Date or a string'],
  ['jsonb', col.jsonb(), { a: Number.NaN }, 'holds NaN'],
  ['jsonb', col.jsonb(), { a: new Map() }, 'holds a Map'],
  ['jsonb', col.jsonb(), { a: Promise.resolve() }, 'holds a Promise'],
  ['jsonb', col.jsonb(), [undefined], 'holds undefined'],
  ['text[]', col.text().array(), 'a', 'must be an array'],
  ['bytea', col.bytea(), 'abc', 'must be a Buffer'],
] as const)(
  'a value that %s would change or refuse is an error that names its row (%#)',
  async ([type, column, value, message]) => {
    const db = await database(
      `create domain short as varchar(3); create table t (id int primary key, v ${type});`,
    );
    const tables = { t: table('t', row({ id, v: column })) };

    const error = await failure(
      runOnce(db, tables, ({ tables }) => tables.t.insert([{ id: 7, v: value as never }])),
    );

    expect(error.message).toContain(message);
    expect(error.place).toMatchObject({ table: 'public.t', row: 'id=7' });
    expect(await db.value('select count(*) from t')).toBe('0');
  },
);

test('NULL in a column that is not declared nullable is read, with a warning', async () => {
  const db = await database(
    'create table t (id int primary key, v text); insert into t values (1, null)',
  );

  const { warnings } = await runSteps(
    db,
    { t: table('t', row({ id, v: col.text() })) },
    ({ over }) => [over('t').map(() => ({ v: 'x' }))],
  );

  expect(warnings).toEqual([
    { code: 'UNEXPECTED_NULL', message: expect.stringContaining('public.t.v') },
  ]);
  expect(await db.value('select v from t')).toBe('x');
});

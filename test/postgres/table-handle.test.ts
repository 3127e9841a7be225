import { col, row, sql, table, timestamps } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, tables as counterTables } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure } from '../support/project.js';
import { logStatements, runOnce, runSteps, statements } from '../support/run.js';

const setup = `create table users (
    id int generated always as identity primary key, email text not null unique, name text, plan text not null default 'free',
    shout text generated always as (upper(email)) stored, version int not null default 1,
    inserted_at timestamptz not null, updated_at timestamptz not null);
  insert into users (email, name, inserted_at, updated_at)
  values ('a', 'A', '2020-01-01', '2020-01-01'), ('b', 'B', '2020-01-01', '2020-01-01'), ('c', 'C', '2020-01-01', '2020-01-01');`;
const User = row({
  id: col.integer().primaryKey().generated(),
  email: col.text().unique(),
  name: col.text().nullable(),
  plan: col.text().generated(),
  shout: col.text().generated(),
  version: col.integer().lockVersion(),
  ...timestamps(),
});
const tables = { users: table('users', User) };
const users = `select email, name, plan, version, inserted_at > '2021-01-01', updated_at > '2021-01-01' from users order by email`;

describe('insert', () => {
  test("uses the table's defaults for what a row leaves out, and returns rows in the order given", async () => {
    const db = await database(setup);
    const rows = [
      { email: 'd' },
      { email: 'e', plan: 'pro', name: 'E' },
      { email: 'f', name: null },
    ];

    const stored = await runOnce(db, tables, ({ tables }) =>
      tables.users.insert(rows, { returning: ['shout', 'plan'] }),
    );

    expect(stored).toEqual([
      { shout: 'D', plan: 'free' },
      { shout: 'E', plan: 'pro' },
      { shout: 'F', plan: 'free' },
    ]);
    expect((await db.lines(users)).slice(3)).toEqual([
      'd|∅|free|1|t|t',
      'e|E|pro|1|t|t',
      'f|∅|free|1|t|t',
    ]);
  });

  test('makes UUID keys in the database or by autogenerate, and applies declared defaults', async () => {
    const db = await database(
      'create table t (id uuid primary key default gen_random_uuid(), token uuid, a int, b text)',
    );
    const made: string[] = [];
    const token = col.uuid().autogenerate(() => made[made.push(crypto.randomUUID()) - 1] as string);
    const T = row({
      id: col.uuid().primaryKey().generated(),
      token,
      a: col.integer().default(7),
      b: col.text().default(sql`upper(${"it's"})`),
    });

    const stored = await runOnce(db, { t: table('t', T) }, ({ tables }) =>
      tables.t.insert([{}, { a: 1, b: 'own' }], { returning: true }),
    );

    expect(stored).toMatchObject([
      { token: made[0], a: 7, b: "IT'S" },
      { token: made[1], a: 1, b: 'own' },
    ]);
    expect(await db.lines('select id from t order by a desc')).toEqual(stored.map(({ id }) => id));
  });

  test('takes rows with no columns at all, and no rows at all', async () => {
    const db = await database('create table t (id serial primary key)');
    const t = table('t', row({ id: col.integer().primaryKey().generated() }));
    expect(
      await runOnce(db, { t }, async ({ tables }) => [
        await tables.t.insert([{}, {}]),
        await tables.t.insert([]),
      ]),
    ).toEqual([2, 0]);
  });

  test.for([
    [[{ name: 'x' }], 'INVALID_VALUE', 'row #1, column email: The row has no value'],
    [[{ email: 'x', emial: 'y' }], 'UNDECLARED_COLUMN', 'Did you mean email?'],
    [{ email: 'x' }, 'INVALID_VALUE', 'Expected an array'],
    [[Promise.resolve({})], 'INVALID_VALUE', 'not a Promise'],
    [
      [{ email: 'x' }, { email: 'y' }, { email: 'b' }, { email: 'z' }],
      'SQL_ERROR',
      'row #3: duplicate key value',
    ],
  ] as const)('names what is wrong (%#)', async ([rows, code, message]) => {
    const db = await database(setup);
    const error = await failure(
      runOnce(db, tables, ({ tables }) => tables.users.insert(rows as never)),
    );
    expect(error).toMatchObject({ code, message: expect.stringContaining(message) });
  });
});

describe('update', () => {
  test('sets different columns of each row in one statement, and keeps versions and times current', async () => {
    const db = await database(`${setup} ${logStatements('users')}`);

    const count = await runOnce(db, tables, ({ tables }) =>
      tables.users.update([
        { id: 2, plan: 'pro' },
        { id: 1, name: null },
        { id: 3 },
        { id: 9, name: 'x' },
      ]),
    );

    expect(count).toBe(2);
    expect(await db.lines(users)).toEqual(['a|∅|free|2|f|t', 'b|B|pro|2|f|t', 'c|C|free|1|f|f']);
    expect(await db.lines(statements)).toEqual(['UPDATE 2']);
  });

  test('fires an UPDATE OF trigger only for rows that set its column', async () => {
    const db = await database(`${setup}
      create function mark() returns trigger language plpgsql as $$ begin new.name := 'fired'; return new; end $$;
      create trigger mark before update of plan on users for each row execute function mark()`);
    await runOnce(db, tables, ({ tables }) =>
      tables.users.update([
        { id: 1, plan: 'pro' },
        { id: 2, email: 'bb' },
      ]),
    );
    expect(await db.lines('select name from users order by id')).toEqual(['fired', 'B', 'C']);
  });

  test('takes a whole row back, and refuses one whose version is stale', async () => {
    const db = await database(setup);
    const [read] = await runOnce(db, tables, ({ tables }) => tables.users.findAllBy('id', [1]));
    const write = () =>
      runOnce(db, tables, ({ tables }) => tables.users.update([{ ...read, id: 1, email: 'new' }]));

    expect(await write()).toBe(1);
    expect(
      await db.value(`select shout, version, updated_at > '2021-01-01' from users where id = 1`),
    ).toBe('NEW|2|t');
    expect((await failure(write())).code).toBe('STALE_ROW');
  });

  test('refuses two patches for one row, a patch with no key, and a key that is not unique', async () => {
    const db = await database(
      `${setup} create table loose (id int, n int); insert into loose values (1, 0), (1, 0)`,
    );
    const update = (patches: object[]) =>
      failure(runOnce(db, tables, ({ tables }) => tables.users.update(patches as never)));

    expect(
      await update([
        { id: 1, name: 'x' },
        { id: 1, name: 'y' },
      ]),
    ).toMatchObject({ code: 'DUPLICATE_KEY', place: { row: 'id=1' } });
    expect(await update([{ name: 'x' }])).toMatchObject({
      code: 'NO_KEY',
      place: { column: 'id' },
    });
    const loose = table('loose', counterTables.counters.schema);
    expect(
      (
        await failure(
          runOnce(db, { loose }, ({ tables }) => tables.loose.update([{ id: 1, n: 1 }])),
        )
      ).message,
    ).toContain('1 keys matched 2 rows');
    expect(await db.value('select sum(n) from loose')).toBe('0');
  });

  test('reaches rows outside the current batch, in any order', async () => {
    const db = await database(counters(6));
    await runSteps(db, counterTables, ({ over }) => [
      over('counters')
        .where('id', 'in', [2, 3])
        .eachBatch((_, { tables }) =>
          tables.counters.update([3, 2, 6, 1].map((id) => ({ id, n: id }))),
        ),
    ]);
    expect(await db.lines('select n from counters order by id')).toEqual([
      '1',
      '2',
      '3',
      '0',
      '0',
      '6',
    ]);
  });
});

describe('upsert', () => {
  const rows = [
    { email: 'a', name: 'new', plan: 'pro' },
    { email: 'b', plan: 'pro' },
    { email: 'd', name: 'D' },
  ];

  test.for([
    [{ replace: ['name'] }, 2, ['a|new|free|2|f|t', 'b|B|free|1|f|f']],
    [{ replaceAllExcept: [] }, 3, ['a|new|pro|2|f|t', 'b|B|pro|2|f|t']],
    [{ replaceAllExcept: ['name'] }, 3, ['a|A|pro|2|f|t', 'b|B|pro|2|f|t']],
    [{ replaceAllExcept: ['name', 'plan'] }, 1, ['a|A|free|1|f|f', 'b|B|free|1|f|f']],
    [{ replace: [] }, 1, ['a|A|free|1|f|f', 'b|B|free|1|f|f']],
  ] as const)(
    'with %j replaces only those, and only where they are given',
    async ([options, count, expected]) => {
      const db = await database(setup);
      expect(
        await runOnce(db, tables, ({ tables }) =>
          tables.users.upsert(rows, { on: 'email', ...options }),
        ),
      ).toBe(count);
      expect(await db.lines(users)).toEqual([...expected, 'c|C|free|1|f|f', 'd|D|free|1|t|t']);
    },
  );

  test('names two rows with one conflict key, also where only the server sees that', async () => {
    const db = await database(`${setup} create table prices (amount numeric primary key, n int)`);
    const twice = await failure(
      runOnce(db, tables, ({ tables }) =>
        tables.users.upsert([{ email: 'x' }, { email: 'x' }], { on: ['email'], replace: [] }),
      ),
    );
    expect(twice).toMatchObject({ code: 'DUPLICATE_KEY', place: { row: 'email=x' } });

    const prices = table('prices', row({ amount: col.numeric().primaryKey(), n: col.integer() }));
    const equal = [
      { amount: '1.0', n: 1 },
      { amount: '1.00', n: 2 },
    ];
    expect(
      (
        await failure(
          runOnce(db, { prices }, ({ tables }) =>
            tables.prices.upsert(equal, { on: 'amount', replace: ['n'] }),
          ),
        )
      ).code,
    ).toBe('DUPLICATE_KEY');
  });

  test('must be told what to replace', async () => {
    const db = await database(setup);
    expect(
      (
        await failure(
          runOnce(db, tables, ({ tables }) => tables.users.upsert(rows, { on: 'email' } as never)),
        )
      ).message,
    ).toContain('either `replace` or');
  });
});

test('delete takes bare keys or rows, of one column or several', async () => {
  const db = await database(
    `${setup} create table pairs (a int, b text, primary key (a, b)); insert into pairs values (1, 'x'), (1, 'y'), (2, 'x')`,
  );
  const pairs = table('pairs', row({ a: col.integer().primaryKey(), b: col.text().primaryKey() }));

  const counts = await runOnce(db, { ...tables, pairs }, async ({ tables }) => [
    await tables.users.delete([1, ...(await tables.users.findAllBy('email', ['b']))]),
    await tables.pairs.delete([
      { a: 1, b: 'y' },
      { a: 2, b: 'y' },
    ]),
  ]);

  expect(counts).toEqual([2, 1]);
  expect(
    await db.lines('select email from users union all select a || b from pairs order by 1'),
  ).toEqual(['1x', '2x', 'c']);
});

test('findAllBy and stream lock what they read, unless told not to', async () => {
  const db = await database(counters(3));
  const other = await db.connect();
  const free = async () =>
    (await other.query('select id from counters for update skip locked')).rows.map(({ id }) => id);

  await runOnce(db, counterTables, async ({ tables }) => {
    expect(await tables.counters.findAllBy('id', [3, 1, 1, null], { lock: false })).toEqual([
      { id: 1, n: 0 },
      { id: 3, n: 0 },
    ]);
    for await (const _ of tables.counters.stream({ lock: false }))
      expect(await free()).toEqual([1, 2, 3]);
    await tables.counters.findAllBy('id', [2]);
    expect(await free()).toEqual([1, 3]);
    for await (const _ of tables.counters.stream()) expect(await free()).toEqual([]);
  });
});

test('stream reads a table with no key, once, whatever is written meanwhile', async () => {
  const db = await database(
    'create table log (n int); insert into log select generate_series(1, 2500)',
  );
  const log = table('log', row({ n: col.integer() }));

  const sum = await runOnce(db, { log }, async ({ tables, db }) => {
    let total = 0;
    for await (const { n } of tables.log.stream()) {
      total += n;
      if (n % 100 === 0) await tables.log.insert([{ n }]);
    }
    for await (const _ of tables.log.stream()) break;
    expect((await sql`select name from pg_cursors where name <> ''`.execute(db)).rows).toEqual([]);
    return total;
  });

  expect(sum).toBe(3_126_250);
});

test('stream also gives the rows that the migration writes before it reaches them', async () => {
  const db = await database(counters(100));
  const seen = await runOnce(db, counterTables, async ({ tables }) => {
    const ids = [];
    for await (const { id } of tables.counters.stream()) {
      if (ids.push(id) <= 10) await tables.counters.update([{ id: id + 90, n: 1 }]);
    }
    return ids;
  });
  expect(seen).toHaveLength(100);
});

test('rows are locked through a view, and a role that can delete but not lock is refused', async () => {
  const db = await database(`${counters(2)} create view shown as select * from counters`);
  const shown = table('shown', counterTables.counters.schema);
  const other = await db.connect();
  await runOnce(db, { shown }, async ({ tables }) => {
    await tables.shown.findAllBy('id', [1]);
    expect((await other.query('select id from counters for update skip locked')).rows).toEqual([
      { id: 2 },
    ]);
  });

  const client = await db.connect((await db.role('grant select, delete on counters to ROLE')).url);
  const read = runOnce({ ...db, client }, counterTables, ({ tables }) =>
    tables.counters.findAllBy('id', [1]),
  );
  expect((await failure(read)).sqlState).toBe('42501');
});

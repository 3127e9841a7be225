import { col, defineMigration, row, sql, table, up } from 'datamig';
import { describe, expect, inject, onTestFinished, test } from 'vitest';
import { counters, tables, tally } from '../support/counters.js';
import { database, serverVersion } from '../support/database.js';
import { failure, project } from '../support/project.js';
import { runSteps } from '../support/run.js';
import { withParts } from '../support/server.js';

const n = col.integer();
const named = { t: table('t', row({ id: col.text().primaryKey(), n })) };
const addOne = ({ over }) => [over('t').map((read) => ({ n: read.n + 1 }))];

describe.for(['single', 'per-batch'] as const)(
  'a key that a write moves is refused (%s)',
  (transaction) => {
    const fields = { transaction, batchSize: 4 };
    const trigger = (when: string, body: string) => `${counters(10)}
    create function move() returns trigger language plpgsql as $$ begin ${body}; return new; end $$;
    create trigger move ${when} update of n on counters for each row execute function move();`;

    test.for(['map', 'set'])('by a generated column, in %s', async (kind) => {
      const db =
        await database(`create table t (name text not null, id text generated always as (lower(name)) stored primary key);
      insert into t (name) select 'n' || g from generate_series(100, 200) g`);
      const T = row({ id: col.text().primaryKey().generated(), name: col.text() });
      const running = runSteps(
        db,
        { t: table('t', T) },
        ({ over }) => [
          kind === 'map'
            ? over('t').map(({ name }) => ({ name: `${name}x` }))
            : over('t').set({ name: sql`name || 'x'` }),
        ],
        fields,
      );
      expect((await failure(running)).code).toBe('KEY_CHANGED');
      expect(await db.value(`select count(*) from t where name like '%x'`)).toBe('0');
    });

    test.for([
      ['before', 'new.id := new.id + 100', 'map'],
      ['before', 'new.id := new.id + 100', 'set'],
      ['after', 'update counters set id = id + 100 where id = new.id', 'map'],
      [
        'after',
        `execute 'update coun' || 'ters set id = id + 100 where id = $1' using new.id`,
        'set',
      ],
    ] as const)('by a trigger: %s, %s, in %s', async ([when, body, kind]) => {
      const db = await database(trigger(when, body));
      const running = runSteps(
        db,
        tables,
        ({ over }) => [
          kind === 'map' ? over('counters').map(() => ({ n: 1 })) : over('counters').set({ n: 1 }),
        ],
        fields,
      );
      expect((await failure(running)).code).toBe('KEY_CHANGED');
    });

    test.for([
      ['a plain table', counters(10)],
      [
        'a table with partitions',
        `create table counters (id int primary key, n int default 0) partition by range (id);
       create table low partition of counters for values from (0) to (100); create table high partition of counters default;
       insert into counters select generate_series(1, 10)`,
      ],
    ])('by a function, on %s', async ([, setup]) => {
      const db = await database(`${setup};
      create function move(int) returns void language sql as 'update counters set id = id + 100 where id = $1'`);
      const running = runSteps(
        db,
        tables,
        ({ over }) => [
          over('counters').eachBatch(([first], { db }) =>
            sql`select move(${first?.id})`.execute(db),
          ),
        ],
        fields,
      );
      expect((await failure(running)).code).toBe('KEY_CHANGED');
    });

    test.for([
      'update counters set id = -9 where id = 9',
      'with moved as (update public.counters c set (n, "id") = (1, -9) where id = 9 returning 1) select',
    ])('by raw SQL, for a row outside the batch: %s', async (statement) => {
      const db = await database(counters(10));
      const steps = ({ over }) => [
        over('counters').eachBatch((_, { db }) => sql.raw(statement).execute(db)),
      ];
      expect((await failure(runSteps(db, tables, steps, fields))).code).toBe('KEY_CHANGED');
    });

    test('by a cascade', async () => {
      const db = await database(`create table parents (id int primary key, code int unique);
      insert into parents select g, g from generate_series(1, 10) g;
      ${counters(10)} alter table counters add foreign key (id) references parents (code) on update cascade`);
      const parents = table(
        'parents',
        row({ id: col.integer().primaryKey(), code: col.integer() }),
      );
      const running = runSteps(
        db,
        { ...tables, parents },
        ({ over }) => [
          over('counters').eachBatch((rows, c) =>
            c.tables.parents.update(rows.map(({ id }) => ({ id, code: id + 100 }))),
          ),
        ],
        fields,
      );
      expect((await failure(running)).code).toBe('KEY_CHANGED');
    });
  },
);

test.for(['on', 'off'])(
  'rows that raw SQL deletes have not moved (track_counts %s)',
  async (tracking) => {
    const db = await database(`${counters(10)} set track_counts = ${tracking}`);
    await runSteps(db, tables, ({ over }) => [
      over('counters').eachBatch((_, { db }) =>
        sql`delete from counters where id % 2 = 0`.execute(db),
      ),
    ]);
    expect(await db.value('select count(*) from counters')).toBe('5');
  },
);

test('raw SQL may assign the key its own value', async () => {
  const db = await database(counters(2));
  await runSteps(db, tables, ({ over }) => [
    over('counters').eachBatch((_, { db }) =>
      sql`update counters set id = counters.id, n = 1`.execute(db),
    ),
  ]);
  expect(await db.lines(tally())).toEqual(['1|2']);
});

describe('a unique index', () => {
  const blind = `create collation blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`;

  test.for([
    [blind, 'text collate blind', 'id collate "C"'],
    ['create extension citext', 'citext', 'id text_ops'],
    ['create extension citext', 'citext', 'id text_pattern_ops'],
  ])(
    'that tells more apart than its column does is no key (%s, %s, %s)',
    async ([setup, type, index]) => {
      const db =
        await database(`${setup}; create table t (id ${type} not null, n int); create unique index on t (${index});
      insert into t values ('bob', 1), ('Bob', 2)`);
      expect(await failure(runSteps(db, named, addOne))).toMatchObject({
        code: 'DRIFT',
        message: expect.stringContaining('another collation or operator class'),
      });
    },
  );

  test.for([
    ['text collate "und-x-icu"', 'id collate "C"'],
    ['text', 'id text_pattern_ops'],
    ['varchar(9)', 'id varchar_pattern_ops'],
    ['text', 'id desc'],
  ])('with the same equality is one (%s, %s)', async ([type, index]) => {
    const db =
      await database(`create table t (id ${type} not null, n int); create unique index on t (${index});
      insert into t values ('bob', 1), ('Bob', 2)`);
    await runSteps(db, named, addOne);
    expect(await db.lines('select n from t order by n')).toEqual(['2', '3']);
  });
});

describe('a key column that is declared NOT NULL', () => {
  const unvalidated = `create table t (id text unique, n int); insert into t values ('a', 0), (null, 0);
    alter table t add not null id not valid;`;

  test.runIf(serverVersion >= 180_000)('but not validated must hold no NULL', async () => {
    const db = await database(unvalidated);
    expect(await failure(runSteps(db, named, addOne))).toMatchObject({
      code: 'DRIFT',
      message: expect.stringContaining('holds NULL'),
    });
  });

  test.runIf(serverVersion >= 180_000)('but not validated serves where it holds none', async () => {
    const db = await database(`${unvalidated} delete from t where id is null`);
    await runSteps(db, named, addOne);
    expect(await db.lines(tally('t'))).toEqual(['1|1']);
  });

  test('by its domain must hold no NULL', async () => {
    const db =
      await database(`create domain code as text not null; create table t (id code unique, n int);
      insert into t values ('a', 0); insert into t values ((select id from t where false), 0)`);
    expect((await failure(runSteps(db, named, addOne))).code).toBe('DRIFT');
  });
});

describe('in an EUC_JP database', () => {
  const setUp = async (keys: string) => {
    const admin = await database();
    const name = `${admin.name}_jp`;
    await admin.exec(`create database ${name} encoding 'EUC_JP' locale 'C' template template0`);
    const url = withParts(inject('serverUrl'), { pathname: name });
    const client = await new (await import('pg')).default.Client(url).connect();
    onTestFinished(() => client.end());
    await client.query(`create table t (id text primary key, n int default 0);
      insert into t (id) select convert_from(bytes::bytea, 'EUC_JP') from unnest(array[${keys}]) as bytes`);
    const { options } = project(
      { url },
      { '1_count': defineMigration({ tables: named, batchSize: 2, up: addOne }) },
    );
    return { options, client };
  };

  test.for([String.raw`'a', '\xadf0'`, String.raw`'a', 'b', '\xadf0', '\xb0a1', '\xb0a2'`])(
    'a key that does not survive UTF-8 is an error (%s)',
    async (keys) => {
      const { options } = await setUp(keys);
      expect((await failure(up(options))).message).toContain('does not survive');
    },
  );

  test('other keys work', async () => {
    const { options, client } = await setUp(String.raw`'a', '\xa2e2', '\xb0a1'`);
    await up(options);
    expect((await client.query('select distinct n from t')).rows).toEqual([{ n: 1 }]);
  });
});

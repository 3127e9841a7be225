import { col, row, sql, table } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, tables, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { runSteps } from '../../support/run.js';

describe.for(['single', 'per-batch'] as const)(
  'a key that a write moves is refused (%s)',
  (transaction) => {
    const fields = { transaction, batchSize: 4 };
    const trigger = (when: string, body: string) => `${counters(10)}
    create function move() returns trigger language plpgsql as $$ begin ${body}; return new; end $$;
    create trigger move ${when} update of n on counters for each row execute function move();`;

    test.for(['map', 'set'])('by a generated column, in %s', async (kind) => {
      const db = await database(`create table t (name text not null,
          id text generated always as (lower(name)) stored primary key);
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
       create table low partition of counters for values from (0) to (100);
       create table high partition of counters default;
       insert into counters select generate_series(1, 10)`,
      ],
    ])('by a function, on %s', async ([, setup]) => {
      const db = await database(`${setup};
      create function move(int) returns void language sql
        as 'update counters set id = id + 100 where id = $1'`);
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
      'with moved as (update public.counters c set (n, "id") = (1, -9) where id = 9 ' +
        'returning 1) select',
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
      ${counters(10)}
        alter table counters add foreign key (id) references parents (code) on update cascade`);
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

import { col, defineMigration, row, sql, table, timestamps, up } from 'datamig';
import { withMigration } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { firstTime } from '../../support/faults.js';
import { failure, project } from '../../support/project.js';
import { runSteps } from '../../support/run.js';

// Both tables have 30 rows, in which 7 share each day. `log` has no key, and rows that are equal.
const setup = `
  create table items (id int primary key, code text not null unique, day int not null,
    n int not null default 0, note text);
  insert into items select g, md5(g::text), g / 7 from generate_series(1, 30) as g;
  create index on items (day);
  create table log as select day, n, id % 2 = 0 as even from items;
  alter table log alter day set not null;
  create index on log (day);`;
const [day, n] = [col.integer(), col.integer()];
const Item = row({
  id: col.integer().primaryKey(),
  code: col.text().unique(),
  day,
  n,
  note: col.text().nullable(),
});
const tables = {
  items: table('items', Item),
  log: table('log', row({ day, n, even: col.boolean() })),
};
const plusOne = { n: sql<number>`n + 1` };
const addTo =
  (name) =>
  (range, { db }) =>
    db.updateTable(name).set(plusOne).where(range).execute();

describe.for(['single', 'per-batch'] as const)('in %s', (transaction) => {
  const fields = { transaction, batchSize: 4 };

  test('set, delete and eachRange need no key', async () => {
    const db = await database(setup);
    const twice = async (range, context) => {
      await addTo('log')(range, context);
      await addTo('log')(range, context);
    };
    const steps = ({ over }) => [
      over('log', { by: 'day' }).set(plusOne),
      over('log', { by: 'day' }).where('even', '=', true).where('n', '=', 1).eachRange(twice),
      over('log', { by: 'day' }).where('day', '=', 2).delete(),
    ];
    const { options } = project(db, { '1_m': { tables, ...fields, up: steps } });
    const counts = { log: { updated: 60, deleted: 7 } };

    expect((await up({ ...options, dryRun: true })).migrations[0].tables).toMatchObject(counts);
    expect((await up({ ...options, workers: 3 })).migrations[0].tables).toMatchObject(counts);
    expect(await db.lines(tally('log'))).toEqual(['1|12', '3|11']);
  });

  test('each kind of step can change the primary key', async () => {
    const db = await database(`${setup}
      create table parts (item int references items on update cascade);
      insert into parts values (1)`);
    const moved = { id: sql<number>`id + 100` };
    const move = (range, { db }) => db.updateTable('items').set(moved).where(range).execute();
    const steps = ({ over }) => [
      over('items', { by: 'code' }).map((item) => ({ ...item, id: item.id + 100 })),
      over('items', { by: 'code' }).set(moved),
      over('items', { by: 'day' }).set(moved),
      over('items', { by: 'code' }).eachRange(move),
      over('items', { by: 'day' }).eachRange(move),
    ];
    const { options } = project(db, { '1_m': { tables, ...fields, up: steps } });
    await up({ ...options, dryRun: true, diff: true });
    await up({ ...options, workers: 2 });

    expect(await db.value('select count(*) from items where code = md5((id - 500)::text)')).toBe(
      '30',
    );
    expect(await db.value('select item from parts')).toBe('501');
  });

  test('rows that share a value are told apart by the key, where a step needs that', async () => {
    const db = await database(setup);
    const sizes: number[] = [];
    const steps = ({ over }) => [
      over('items', { by: 'day' }).map((item) => ({ n: item.n + 1 })),
      over('items', { by: 'day', pick: 'first' }).where('id', '>', 10).set(plusOne),
      over('items', { by: 'day' }).eachBatch((items, { tables }) => {
        sizes.push(items.length);
        return tables.items.update(items.map((item) => ({ ...item, n: item.n + 1 })));
      }),
    ];
    await runSteps(db, tables, steps, fields);
    expect(await db.lines(tally('items'))).toEqual(['2|10', '3|20']);
    expect(Math.max(...sizes)).toBe(4);
  });
});

const moving = (name: string) => `
  create function move() returns trigger language plpgsql as
    $$ begin new.day = old.day + 2; return new; end $$;
  create trigger move before update on ${name} for each row execute function move();`;

test.for([
  ['map', '', (over) => over('items', { by: 'code' }).map(({ code }) => ({ code: `${code}x` }))],
  ['map, of the key', '', (over) => over('items', { by: 'day' }).map(({ id }) => ({ id: -id }))],
  [
    'set, of the key',
    '',
    (over) => over('items', { by: 'day', pick: 'first' }).set({ id: sql`-id` }),
  ],
  [
    'a handle, for a row of another batch',
    '',
    (over) =>
      over('items', { by: 'day' })
        .where('day', '=', 0)
        .eachBatch((_, { tables }) => tables.items.update([{ id: 30, day: 1 }])),
  ],
  [
    'eachRange',
    '',
    (over) =>
      over('log', { by: 'day' }).eachRange((range, { db }) =>
        db.updateTable('log').set({ day: 3 }).where(range).execute(),
      ),
  ],
  [
    'a trigger, among rows that stay',
    moving('log'),
    (over) => over('log', { by: 'day' }).where('even', '=', true).set(plusOne),
  ],
  ['a trigger', moving('log'), (over) => over('log', { by: 'day' }).eachRange(addTo('log'))],
] as const)('a scanned column cannot be moved by %s', async ([, more, step]) => {
  const db = await database(setup + more);
  const fields = { transaction: 'per-batch', batchSize: 4 } as const;
  const error = await failure(runSteps(db, tables, ({ over }) => [step(over)], fields));
  expect(error.code).toBe('KEY_CHANGED');
});

test('what cannot be scanned by is refused before anything runs', async () => {
  const db = await database(`${setup}
    alter table items add inserted_at timestamptz, add updated_at timestamptz;
    create index on items (n) where n > 0; create index on items using hash (n);
    create index on items (day, n desc); create index on log (even)`);
  const all = { ...tables, stamped: table('items', row({ ...Item.columns, ...timestamps() })) };
  for (const [words, step] of [
    ['DRIFT.*no index that begins with \\(n\\)', (over) => over('items', { by: 'n' }).delete()],
    ['DRIFT.*no index', (over) => over('items', { by: ['day', 'n'] }).delete()],
    ['DRIFT.*even is not NOT NULL', (over) => over('log', { by: 'even' }).delete()],
    ['DRIFT.*tell its rows apart', (over) => over('log', { by: 'day' }).map(() => ({}))],
    ['DRIFT.*tell its rows apart', (over) => over('log', { by: 'day', pick: 'first' }).delete()],
    ['INVALID.*nullable', (over) => over('items', { by: 'note' }).delete()],
    ['INVALID.*Did you mean code', (over) => over('items', { by: 'coed' }).delete()],
    ['INVALID.*empty', (over) => over('items', { by: [] }).delete()],
    ['INVALID.*cannot change day', (over) => over('log', { by: 'day' }).set({ day: 1 })],
    ['INVALID.*renew updated_at', (over) => over('stamped', { by: 'updated_at' }).set(plusOne)],
  ] as const) {
    const error = await failure(runSteps(db, all, ({ over }) => [step(over)]));
    expect.soft(`${error.code} ${error.message}`).toMatch(new RegExp(words, 's'));
  }
});

test('a run resumes among equal values, but not by other columns', async () => {
  const db = await database(setup);
  const failOnce = firstTime(10, () => Promise.reject(new Error('no')));
  const migration = (by: string) => ({
    tables,
    transaction: 'per-batch',
    batchSize: 4,
    up: ({ over }) => [
      over('items', { by }).map(async (item) => {
        await failOnce(item.id);
        return { n: item.n + 1 };
      }),
    ],
  });
  const { options, add } = project(db, { '1_m': migration('day') });
  await failure(up(options));

  add('1_m', migration('code'));
  expect((await failure(up(options))).reason).toContain('by (day integer, id integer) and is now');
  add('1_m', migration('day'));
  await up(options);
  expect(await db.lines(tally('items'))).toEqual(['1|30']);
});

test('it runs in the test kit', async () => {
  const migration = defineMigration({
    tables,
    batchSize: 1,
    up: ({ over }) => [
      over('items', { by: 'code' }).map(({ id }) => ({ id: id + 10 })),
      over('log', { by: 'day' }).eachRange(addTo('log')),
    ],
  });
  await withMigration(
    migration,
    async ({ tables, run }) => {
      await tables.items.createMany([{ id: 1 }, { id: 2 }]);
      await tables.log.createMany([1, 1, 2].map((day) => ({ day, n: 0 })));
      await run();
      expect(await tables.items.all()).toMatchObject([{ id: 11 }, { id: 12 }]);
      expect(await tables.log.all()).toMatchObject([{ n: 1 }, { n: 1 }, { n: 1 }]);
    },
    { databaseUrl: (await database()).url },
  );
});

test.for([{ limit: 3 }, { keepGoing: true }])(
  '%o needs rows that can be told apart',
  async (flag) => {
    const db = await database(`${setup} alter table items add check (id <> 20 or n = 0)`);
    const migration = (options) => ({
      tables,
      transaction: 'per-batch',
      up: ({ over }) => [over('items', options).set(plusOne)],
    });
    const { options, add } = project(db, { '1_m': migration({ by: 'day' }) });
    expect((await failure(up({ ...options, ...flag }))).reason).toContain('must tell rows apart');

    add('1_m', migration({ by: 'day', pick: 'first' }));
    await up({ ...options, ...flag }).catch((error) => expect(error.code).toBe('BAD_ROWS'));
    expect(await db.value('select sum(n) from items')).toBe('limit' in flag ? '3' : '29');
  },
);

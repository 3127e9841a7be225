import { col, defineMigration, row, sql, status, table, up } from 'datamig';
import { expect, onTestFinished, test } from 'vitest';
import { startDelayingProxy } from '../../bench/harness/delaying-proxy.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';

const Thing = row({ id: col.integer().primaryKey(), n: col.integer() });
const things = 'create table things (id int primary key, n int not null)';

/** A project whose second migration writes to a chain of tables, and counts trips around that. */
async function distantProject(tables: number) {
  const names = Array.from({ length: tables }, (_, index) => `t${index}`);
  const setup = names.map(
    (name, index) => `
      create table ${name} (id serial primary key, n int not null,
        parent int references ${names[index - 1] ?? name});
      insert into ${name} (n) select generate_series(1, 10)`,
  );
  const db = await database(setup.join(';'));
  const proxy = await startDelayingProxy(db.url, 1);
  onTestFinished(proxy.close);
  const { options, add } = project(proxy, {
    '1_first': defineMigration({ tables: {}, up: ({ once }) => [once(async () => {})] }),
  });
  await up({ ...options, databaseUrl: db.url });

  const marks = { firstStep: 0, verify: 0 };
  const declared = Object.fromEntries(names.map((name) => [name, table(name, Thing)]));
  add(
    '2_second',
    defineMigration({
      transaction: 'per-batch',
      tables: declared,
      up: ({ once }) => [
        once(async ({ db: own }) => {
          marks.firstStep = proxy.roundTrips();
          for (const name of names) await sql`update ${sql.id(name)} set n = 0`.execute(own);
        }),
      ],
      verify: async () => {
        marks.verify = proxy.roundTrips();
      },
    }),
  );
  return { options, proxy, marks };
}

async function tripsOfUp(tables: number, dryRun: boolean) {
  const { options, proxy, marks } = await distantProject(tables);
  const { migrations } = await up({ ...options, dryRun });
  expect(migrations.at(-1)?.tables.t0?.updated).toBe(10);
  return { start: marks.firstStep, end: proxy.roundTrips() - marks.verify };
}

test.each([
  { command: 'a dry run', dryRun: true, start: 46, end: 10 },
  { command: 'up', dryRun: false, start: 28, end: 9 },
])('$command starts and ends in few round trips, with any number of tables', async (most) => {
  const few = await tripsOfUp(2, most.dryRun);
  const many = await tripsOfUp(12, most.dryRun);
  expect(few.start).toBeLessThanOrEqual(most.start);
  expect(few.end).toBeLessThanOrEqual(most.end);
  // A heartbeat or a look at the locks can fall into either stretch.
  expect(many.start).toBeLessThanOrEqual(few.start + 4);
  expect(many.end).toBeLessThanOrEqual(few.end + 4);
});

test('a map of one batch takes few round trips', async () => {
  const db = await database(`${things}; insert into things values (1, 1)`);
  const proxy = await startDelayingProxy(db.url, 1);
  onTestFinished(proxy.close);
  let tripsAtStart = 0;
  const { options } = project(proxy, {
    '1_double': defineMigration({
      transaction: 'per-batch',
      tables: { things: table('things', Thing) },
      up: ({ over }) => [over('things').map(({ n }) => ({ n: 2 * n }))],
    }),
  });
  const onEvent = ({ type }) => {
    if (type === 'start') tripsAtStart = proxy.roundTrips();
  };

  await up({ ...options, onEvent });

  expect(await db.value('select n from things')).toBe('2');
  expect(tripsAtStart).toBeLessThanOrEqual(20);
  // On a busy machine, heartbeats add to the 17 that it needs.
  expect(proxy.roundTrips() - tripsAtStart).toBeLessThanOrEqual(24);
});

test('status takes few round trips', async () => {
  const { options, proxy } = await distantProject(2);
  expect((await status(options)).migrations).toHaveLength(2);
  expect(proxy.roundTrips()).toBeLessThanOrEqual(12);
});

test('a dry run names a syntax error in the first statement of a later transaction', async () => {
  const db = await database(things);
  const { options } = project(db, {
    '1_misspelt': defineMigration({
      transaction: 'per-batch',
      tables: { things: table('things', Thing) },
      up: ({ once }) => [
        once(async () => {}),
        once(({ db: own }) => sql`updat things set n = 1`.execute(own)),
      ],
    }),
  });
  const rehearsed = await failure(up({ ...options, dryRun: true }));
  const real = await failure(up(options));
  expect(rehearsed.sqlState).toBe('42601');
  expect(rehearsed.message).toBe(real.message);
});

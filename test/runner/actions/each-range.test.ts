import { col, defineMigration, row, sql, table, up } from 'datamig';
import { withMigration } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { Counter, counters, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { runSteps } from '../../support/run.js';

const tables = { c: table('counters', Counter), old: table('old', Counter) };
const setup = `${counters(10)} create table old (id int primary key, n int not null);`;
const add = (range, { db }) => db.updateTable('c').set({ n: sql`n + 1` }).where(range).execute();
const copy = (range, { db }) =>
  db
    .insertInto('old')
    .columns(['id', 'n'])
    .expression(db.selectFrom('c').select(['id', 'n']).where(range))
    .execute();

describe.for(['single', 'per-batch'] as const)('in %s', (transaction) => {
  const fields = { transaction, batchSize: 4 };

  test('the range keeps its rows after they have left the filter', async () => {
    const db = await database(`${setup} update counters set n = 7 where id in (5, 6, 7, 8, 10)`);
    let calls = 0;
    const step = async (range, context) => {
      calls += 1;
      await add(range, context);
      await copy(range, context);
    };
    await runSteps(
      db,
      tables,
      ({ over }) => [over('c').where('n', '=', 0).eachRange(step)],
      fields,
    );

    expect(await db.lines('select * from old order by id')).toEqual([
      '1|1',
      '2|1',
      '3|1',
      '4|1',
      '9|1',
    ]);
    expect(calls).toBe(2);
  });

  test('a row that arrives between the copy and the delete is not lost', async () => {
    const db = await database(`${setup} delete from counters where id = 2;
      update counters set n = 7 where id = 3`);
    const application = await db.connect();
    const move = async (range, context) => {
      await copy(range, context);
      await application.query(`insert into counters values (2, 0) on conflict do nothing;
        update counters set n = 0 where id = 3`);
      await context.db.deleteFrom('c').where(range).execute();
    };
    await runSteps(
      db,
      tables,
      ({ over }) => [over('c').where('n', '=', 0).eachRange(move)],
      fields,
    );

    expect(await db.lines('select id from counters order by id')).toEqual(['2', '3']);
    expect(await db.value('select count(*) from old')).toBe('8');
  });

  test('the dry run counts what the real run writes', async () => {
    const db = await database(setup);
    const steps = ({ over }) => [over('c').eachRange(add), over('c').eachRange(copy)];
    const { options } = project(db, { '1_range': { tables, ...fields, up: steps } });
    const before = await db.dump();
    const counts = { c: { updated: 10 }, old: { inserted: 10 } };

    expect((await up({ ...options, dryRun: true })).migrations[0].tables).toMatchObject(counts);
    expect(await db.dump()).toEqual(before);
    expect((await up({ ...options, workers: 2 })).migrations[0].tables).toMatchObject(counts);
    expect(await db.lines(tally('old'))).toEqual(['1|10']);
  });
});

test.for([
  ['RANGE_UNUSED', () => sql`update counters set n = n + 1`],
  ['KEY_CHANGED', (range) => sql`update counters c set id = id + 100 where ${range}`],
  ['KEY_CHANGED', (range) => sql`select move(id) from counters c where ${range}`],
  [
    'KEY_CHANGED',
    (range) => sql`update counters c set id = x.id
      from (select id + 100 as id from counters) x where x.id = c.id + 100 and ${range}`,
  ],
] as const)('%s stops the batch (%#)', async ([code, statement]) => {
  const db = await database(`${setup} create function move(int) returns void language sql
    as 'update counters set id = id + 100 where id = $1'`);
  const running = runSteps(db, tables, ({ over }) => [
    over('c').eachRange((range, { db }) => statement(range).execute(db)),
  ]);
  expect((await failure(running)).code).toBe(code);
});

test.for(['true', 'false'])(
  'in single, writes beyond the range pick no rows (%s)',
  async (bare) => {
    const db = await database(`${setup} update counters set n = 7 where id > 8`);
    const spill = async (range, context) => {
      await copy(range, context);
      const beyond = bare === 'true' ? sql`id > 8` : sql`${range} or id > 8`;
      await sql`update counters c set n = 0 where ${beyond}`.execute(context.db);
    };
    await runSteps(db, tables, ({ over }) => [over('c').where('n', '=', 0).eachRange(spill)], {
      batchSize: 4,
    });
    expect(await db.value('select max(id) from old')).toBe('8');
  },
);

test('a row of an heir is not taken for the one whose key it shares', async () => {
  const db = await database(`${setup} create table heir () inherits (counters);
    insert into heir values (1, 7), (2, 0)`);
  const twice = async (range, context) => {
    await add(range, context);
    await add(range, context);
  };
  await runSteps(db, tables, ({ over }) => [over('c').where('n', '=', 0).eachRange(twice)]);
  expect(await db.lines(tally())).toEqual(['2|11', '7|1']);
});

test('it runs in the test kit, on keys that look like SQL', async () => {
  const { url } = await database();
  const Named = row({ id: col.text().primaryKey(), n: col.integer() });
  const migration = defineMigration({
    tables: { c: table('counters', Named) },
    up: ({ over }) => [over('c').eachRange(add)],
  });
  await withMigration(
    migration,
    async ({ tables, run }) => {
      await tables.c.createMany(["'", '$1', '{"a",}', 'NULL', '\\'].map((id) => ({ id, n: 0 })));
      await run('up', { batchSize: 2 });
      expect((await tables.c.all()).map(({ n }) => n)).toEqual([1, 1, 1, 1, 1]);
    },
    { databaseUrl: url },
  );
});

test('it keeps to --limit, and sets a bad row aside', async () => {
  const db = await database(`${setup} alter table counters add check (id <> 7 or n = 0)`);
  const fields = { transaction: 'per-batch', allowBadRows: 1 };
  const steps = ({ over }) => [over('c').eachRange(add)];
  const { options } = project(db, { '1_range': { tables, ...fields, up: steps } });

  await up({ ...options, limit: 3 });
  expect(await db.lines(tally())).toEqual(['0|7', '1|3']);
  await up(options);
  expect(await db.lines(tally())).toEqual(['0|1', '1|9']);
});

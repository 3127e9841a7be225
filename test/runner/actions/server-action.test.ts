import { col, row, sql, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, tables } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';
import { runSteps } from '../../support/run.js';

const comments = `${counters(3)}
  create table comments (counter_id int references counters on delete cascade);
  insert into comments values (2), (2);
  create function comments_of(int) returns int language plpgsql as $$
    begin return (select count(*) from comments where counter_id = $1); end $$ stable;`;

describe.for(['single', 'per-batch'] as const)('with a comment being added (%s)', (transaction) => {
  const runBeside = async (statements: string, steps) => {
    const db = await database(comments);
    const app = await db.connect();
    await app.query(`begin; ${statements}`);
    const running = up(project(db, { '1_comments': { tables, transaction, up: steps } }).options);
    await db.backend(`wait_event_type = 'Lock'`);
    await app.query('commit');
    await running;
    return db;
  };

  test.for([
    [
      '(select count(*) from comments where counter_id = id)',
      'update counters set n = n + 1 where id = 2',
    ],
    ['(select count(*) from comments where counter_id = id)', ''],
    ['comments_of(id)', 'update counters set n = n + 1 where id = 2'],
  ] as const)('set counts it: %s; %s', async ([count, also]) => {
    const db = await runBeside(`insert into comments values (2); ${also}`, ({ over }) => [
      over('counters').set({ n: sql.raw(count) }),
    ]);
    expect(await db.value('select n from counters where id = 2')).toBe('3');
  });

  test('delete spares the row that had none', async () => {
    const db = await runBeside('insert into comments values (3)', ({ over }) => [
      over('counters')
        .where(sql<boolean>`not exists (select from comments where counter_id = id)`)
        .delete(),
    ]);
    expect(await db.lines('select id from counters order by id')).toEqual(['2', '3']);
  });
});

test('a clamped value is computed for each row', async () => {
  const db = await database(counters(1000));
  const Clamped = row({ id: col.integer().primaryKey(), n: col.integer().clamp(10, 90) });
  await runSteps(
    db,
    { t: table('counters', Clamped) },
    ({ over }) => [over('t').set({ n: sql`floor(random() * 100)` })],
    {
      batchSize: 1000,
    },
  );
  expect(Number(await db.value('select count(distinct n) from counters'))).toBeGreaterThan(50);
});

test('a volatile filter is asked once for each row, also where the rows are locked first', async () => {
  const db = await database(`${comments} create sequence turns`);
  await runSteps(db, tables, ({ over }) => [
    over('counters').where(sql<boolean>`nextval('turns') > 0`).set({ n: sql`comments_of(id)` }),
  ]);
  expect(await db.value('select last_value from turns')).toBe('3');
});

test('set takes DEFAULT', async () => {
  const db = await database(`${counters(2)} update counters set n = 5`);
  await runSteps(db, tables, ({ over }) => [over('counters').set({ n: sql`default` })]);
  expect(await db.lines('select distinct n from counters')).toEqual(['0']);
});

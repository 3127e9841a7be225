import { col, row, sql, table } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { runSteps } from '../../support/run.js';

const setup = `create type mood as enum ('ok', 'sad');
  create table t (id int primary key, n int not null, mood mood default 'sad', day date, flag bool);
  insert into t (id, n) values (1, 0), (2, 5)`;
const tables = {
  t: table(
    't',
    row({
      id: col.integer().primaryKey(),
      n: col.integer(),
      mood: col.enum('mood', ['ok', 'sad']).nullable(),
      day: col.date().nullable(),
      flag: col.boolean().nullable(),
    }),
  ),
};

test('a CASE of text literals takes the type of its column', async () => {
  const db = await database(setup);
  const stored = 'select mood, day from t order by id';
  await runSteps(db, tables, ({ over }) => [
    over('t').set((eb) => ({
      mood: eb.case().when('n', '>', 0).then('ok').else('sad').end(),
      day: eb.case().when('n', '>', 0).then('2026-01-31').end(),
    })),
  ]);
  expect(await db.lines(stored)).toEqual(['sad|∅', 'ok|2026-01-31']);

  await runSteps(db, tables, ({ over, once }) => [
    over('t').set({ mood: sql`default` }),
    once(({ db }) =>
      db.updateTable('t').set({ mood: sql`case when n = 0 then 'ok' end` }).execute(),
    ),
  ]);
  expect(await db.lines(stored)).toEqual(['ok|∅', '∅|2026-01-31']);
});

test('whereRef compares two columns, and a comparison sets a boolean', async () => {
  const db = await database(setup);
  await runSteps(db, tables, ({ over }) => [
    over('t')
      .whereRef('n', '>', 'id')
      .set((eb) => ({ flag: eb('n', '>', 0) })),
  ]);
  expect(await db.lines('select flag from t order by id')).toEqual(['∅', 't']);
});

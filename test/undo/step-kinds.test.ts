import { col, down, row, sql, table, up } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';

const setup = `
  create table items (id int primary key, code text not null unique, n int not null);
  insert into items select g, md5(g::text), g from generate_series(1, 9) as g;
  create table log (day int not null, n int not null);
  insert into log select g / 4, g % 2 from generate_series(1, 9) as g;
  create index on log (day);
  create table old (like log);`;
const contents = `select items::text from items union all select 'log ' || log::text from log
  union all select 'old ' || old::text from old order by 1`;
const Entry = row({ day: col.integer(), n: col.integer() });
const Item = row({ id: col.integer().primaryKey(), code: col.text(), n: col.integer() });
const fields = {
  tables: { items: table('items', Item), log: table('log', Entry), old: table('old', Entry) },
  transaction: 'per-batch',
  batchSize: 4,
  undo: true,
};
const add = (db) => db.updateTable('items').set({ n: sql`n + 1` });

test.for([
  [
    'eachRange',
    ({ over }) => over('items').eachRange((range, { db }) => add(db).where(range).execute()),
  ],
  [
    'an archive of a table with no key',
    ({ over }) =>
      over('log', { by: 'day' })
        .where('n', '=', 1)
        .eachRange(async (range, { db }) => {
          const rows = db.selectFrom('log').select(['day', 'n']).where(range);
          await db.insertInto('old').columns(['day', 'n']).expression(rows).execute();
          await db.deleteFrom('log').where(range).execute();
        }),
  ],
  ['a set with no key', ({ over }) => over('log', { by: 'day' }).set({ n: sql`n + 1` })],
  ['a map of the key', ({ over }) => over('items', { by: 'code' }).map(({ id }) => ({ id: -id }))],
  ['a set of the key', ({ over }) => over('items', { by: 'code' }).set({ id: sql`-id` })],
  [
    'a step with no transaction',
    ({ once }) =>
      once(
        async ({ db }) => {
          await add(db).execute();
          await sql`create index concurrently by_n on items (n)`.execute(db);
          await add(db).execute();
        },
        { transaction: false },
      ),
  ],
] as const)('%s is undone', async ([, step]) => {
  const db = await database(setup);
  const before = await db.lines(contents);
  const { options } = project(db, { '1_m': { ...fields, up: (builders) => [step(builders)] } });

  await up(options);
  expect(await db.lines(contents)).not.toEqual(before);
  await down(options);
  expect(await db.lines(contents)).toEqual(before);
});

test('a procedure that commits is refused', async () => {
  const db = await database(setup);
  const step = ({ db }) => sql`do $$ begin commit; delete from log; end $$`.execute(db);
  const steps = ({ once }) => [once(step, { transaction: false })];
  const error = await failure(up(project(db, { '1_m': { ...fields, up: steps } }).options));

  expect(error.code).toBe('NOT_UNDOABLE');
  expect(await db.value('select count(*) from log')).toBe('9');
});

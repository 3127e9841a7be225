import { col, row, table } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { runOnce } from '../../support/run.js';
import { setup, tables } from './users.js';

test('delete takes bare keys or rows, of one column or several', async () => {
  const db = await database(
    `${setup} create table pairs (a int, b text, primary key (a, b));
      insert into pairs values (1, 'x'), (1, 'y'), (2, 'x')`,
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

import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { down, status, up } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

test('a ledger of format 2 opens, resumes from its picks, and is undone', async () => {
  const dir = resolve('test/fixtures/ledger-2');
  const db = await database(readFileSync(`${dir}/dump.sql`, 'utf8'));
  const options = { ...project(db).options, dir };
  const { migrations, problems } = await status(options);

  expect(problems).toEqual([]);
  expect(migrations).toMatchObject([
    { status: 'applied', undo: { rows: 10 } },
    { status: 'applied', undo: { rows: 7 }, badRows: { count: 1 } },
    { status: 'partial', undo: { rows: 3 } },
  ]);
  await up(options);
  expect(await db.lines('select n, count(*) from items group by n order by n')).toEqual([
    '101|1',
    '111|7',
  ]);
  for (const _ of migrations) await down(options);
  expect(await db.lines('select * from items order by id')).toEqual(
    [1, 2, 3, 4, 5, 6, 7, 8].map((id) => `${id}|0|note ${id}`),
  );
});

import { up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment } from '../support/counters.js';
import { database } from '../support/database.js';
import { compareRuns } from '../support/differential.js';
import { failure, project } from '../support/project.js';

test('a half-finished migration is rehearsed from its checkpoint', async () => {
  const db = await database(counters(10));
  const seen: number[] = [];
  const { options } = project(db, {
    '1_count': increment(
      { transaction: 'per-batch', batchSize: 3 },
      (id) => seen.push(id) === 7 && Promise.reject(new Error('once')),
    ),
  });
  await failure(up(options));

  const { end, dry } = await compareRuns(db, options);

  expect(seen.slice(7)).toEqual([7, 8, 9, 10, 7, 8, 9, 10]);
  expect(end).toBe('counters 0/10/0');
  expect(dry).toMatchObject({
    warnings: [{ code: 'FROM_CHECKPOINT' }],
    migrations: [{ tables: { counters: { columns: { n: 4 } } } }],
  });
});

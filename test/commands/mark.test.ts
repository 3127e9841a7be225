import { mark } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { states } from '../support/history.js';
import { failure, project } from '../support/project.js';

test('mark baselines a fresh database without loading or running anything', async () => {
  const db = await database();
  const { options } = project(db, { '1_a': 'throw 1', '2_b': 'throw 2' });
  expect((await failure(mark({ ...options, as: 'applied' }))).code).toBe('USAGE');
  await mark({ ...options, all: true, as: 'applied' });
  expect(await states(options)).toEqual(['1_a applied', '2_b applied']);
});

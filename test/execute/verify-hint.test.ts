import { up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';

const verdicts = {
  'returns false': () => false,
  throws: () => {
    throw new Error('not all rows are done');
  },
};

test('where verify fails on a sample, the hint says so', async () => {
  const db = await database(counters(3));
  const { options } = project(db, { '1_count': increment({ verify: () => false }) });

  expect((await failure(up({ ...options, dryRun: true, sample: 1 }))).hint).toContain('a sample');
});

test.for(Object.entries(verdicts))(
  'where verify %s, only the real run says that batches are committed',
  async ([, verify]) => {
    const db = await database(counters(3));
    const { options } = project(db, { '1_count': increment({ transaction: 'per-batch', verify }) });

    expect((await failure(up({ ...options, dryRun: true }))).hint).toMatch(/^Nothing was written/);
    expect((await failure(up(options))).hint).toMatch(/^Its batches are committed/);
  },
);

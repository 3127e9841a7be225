import { type Migration, sql, type UpOptions, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, type tables } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

type Fields = Partial<Migration<typeof tables>>;

const second = 1000;
const hour = 3600 * second;

/** Each batch takes at least 50 ms, however fast the machine is. */
const slow: Fields = {
  up: ({ over }) => [
    over('counters').eachBatch((_, { db }) => sql`select pg_sleep(0.05)`.execute(db)),
  ],
};

async function rehearse(rows: number, fields: Fields, more: UpOptions = {}) {
  const db = await database(`${counters(rows)} analyze counters`);
  const { options } = project(db, { '1_count': increment(fields) });
  const { migrations, warnings } = await up({ ...options, ...more, dryRun: true });
  return {
    estimatedMs: migrations[0]?.estimatedMs,
    nearTimeout: warnings.filter(({ code }) => code === 'NEAR_TIMEOUT'),
  };
}

describe('the estimate', () => {
  test('holds the time of every batch', async () => {
    const { estimatedMs } = await rehearse(4, { ...slow, batchSize: 1 });
    expect(estimatedMs).toBeGreaterThanOrEqual(4 * 50);
  });

  test('is scaled up from a sample to the whole table', async () => {
    const { estimatedMs } = await rehearse(5000, slow, { sample: 5 });
    expect(estimatedMs).toBeGreaterThanOrEqual(1000 * 50);
  });

  test('adds the sleeps between batches, which the dry run does not take', async () => {
    const fiveBatches: Fields = { transaction: 'per-batch', batchSize: 2 };
    const { estimatedMs } = await rehearse(9, fiveBatches, { sleep: '1h' });
    expect(estimatedMs).toBeGreaterThanOrEqual(4 * hour);
    expect(estimatedMs).toBeLessThan(5 * hour);
  });

  test('is no less than the rate cap allows', async () => {
    const oneBatch: Fields = { transaction: 'per-batch', batchSize: 1000 };
    const { estimatedMs } = await rehearse(600, oneBatch, { maxRowsPerSecond: 2 });
    expect(estimatedMs).toBeGreaterThanOrEqual(300 * second);
  });

  test('adds no sleep to a single transaction, which never waits', async () => {
    const { estimatedMs } = await rehearse(9, { batchSize: 2 }, { sleep: '1h' });
    expect(estimatedMs).toBeLessThan(hour);
  });
});

// A sample of one row in a thousand makes the 50 ms stand for at least 50 s.
describe('NEAR_TIMEOUT', () => {
  test('is given where one transaction would take over half of its timeout', async () => {
    const { nearTimeout } = await rehearse(5000, { ...slow, timeout: '99s' }, { sample: 5 });
    expect(nearTimeout).toHaveLength(1);
    expect(nearTimeout[0]?.message).toMatch(/^1_count may need about .* in one transaction/);
    expect(nearTimeout[0]?.message).toContain("Consider transaction: 'per-batch'");
  });

  test.for<[string, Fields]>([
    ['the timeout is far off', { timeout: '100h' }],
    ['there is no timeout', { timeout: 0 }],
    ['each batch has a timeout of its own', { timeout: '99s', transaction: 'per-batch' }],
  ])('is not given where %s', async ([, fields]) => {
    const { nearTimeout } = await rehearse(5000, { ...slow, ...fields }, { sample: 5 });
    expect(nearTimeout).toEqual([]);
  });
});

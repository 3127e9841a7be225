import { up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { clear, codes, pairs, perBatch } from './clearing.js';

describe("pick: 'each-batch'", () => {
  test('is accepted without a word', async () => {
    const { options } = project(await database(pairs), { '1_clear': clear('each-batch') });
    expect(codes(await up({ ...options, dryRun: true }))).toEqual([]);
  });

  test('is said not to apply in a single migration', async () => {
    const migration = { ...clear('each-batch'), transaction: 'single' };
    expect(
      codes(await up(project(await database(pairs), { '1_clear': migration }).options)),
    ).toEqual(['SINGLE_TRANSACTION']);
  });
});

test.for([{ pick: 'last' }, { pik: 'first' }, 'first'])(
  'other options are refused: %j',
  async (given) => {
    const migration = perBatch(({ over }) => [over('counters', given).delete()]);
    expect(
      (await failure(up(project(await database(pairs), { '1_clear': migration }).options))).code,
    ).toBe('INVALID_MIGRATION');
  },
);

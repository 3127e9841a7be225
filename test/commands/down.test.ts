import { down, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { failAt, names, source, states } from '../support/history.js';
import { failure, project } from '../support/project.js';

describe('down', () => {
  test('reverts the last, or all after --to, and up applies them again', async () => {
    const db = await database(counters(2));
    const { options } = project(db, {
      '1_a': increment(),
      '2_b': increment(),
      '3_c': increment(),
      '4_d': increment(),
    });
    await up(options);

    expect((await down({ ...options, dryRun: true, to: 'b' })).migrations).toMatchObject(
      ['4_d', '3_c'].map((name) => ({
        name,
        status: 'rehearsed',
        tables: { counters: { updated: 2 } },
      })),
    );
    expect(await db.lines(tally())).toEqual(['4|2']);
    expect((await down(options)).migrations).toMatchObject([{ name: '4_d', status: 'reverted' }]);
    expect(names(await down({ ...options, to: 'a' }))).toEqual(['3_c', '2_b']);
    expect(await states(options)).toEqual([
      '1_a applied',
      '2_b reverted',
      '3_c reverted',
      '4_d reverted',
    ]);
    expect(await db.lines(tally())).toEqual(['1|2']);

    await up(options);
    expect(await db.lines(tally())).toEqual(['4|2']);
  });

  test('reverts one beneath a later one only where that is allowed', async () => {
    const { options } = project(await database(counters(2)), {
      '1_a': increment(),
      '2_b': increment(),
    });
    await up(options);
    expect((await failure(down({ ...options, name: 'a' }))).message).toBe(
      '1_a: 2_b was applied after it',
    );
    expect(names(await down({ ...options, name: 'a', allowOutOfOrder: true }))).toEqual(['1_a']);
  });

  test('is refused before anything is reverted where one has no down', async () => {
    const db = await database(counters(2));
    const { options } = project(db, { '1_a': increment(), '2_b': source('b'), '3_c': increment() });
    await up(options);
    expect(await failure(down({ ...options, to: 'a' }))).toMatchObject({
      code: 'IRREVERSIBLE',
      exitCode: 2,
      place: { migration: '2_b' },
    });
    expect(await db.lines(tally())).toEqual(['3|2']);
  });

  test.for(['single', 'per-batch'] as const)(
    'resumes after a failure (%s)',
    async (transaction) => {
      const db = await database(counters(6));
      const fail = failAt(4);
      const migration = increment({
        transaction,
        batchSize: 2,
        down: ({ over }) => [
          over('counters').map(async ({ id, n }) => ({ n: n - 1 + Number(await fail(id)) })),
        ],
      });
      const { options } = project(db, { '1_a': increment(), '2_b': migration });
      await up(options);

      await failure(down(options));
      expect((await states(options))[1]).toBe(
        transaction === 'single' ? '2_b applied' : '2_b failed',
      );
      if (transaction === 'per-batch')
        expect((await failure(up(options))).message).toBe('2_b: It is half reverted');

      expect(names(await down(options))).toEqual(['2_b']);
      expect(await db.lines(tally())).toEqual(['1|6']);
    },
  );
});

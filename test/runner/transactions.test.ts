import { setTimeout } from 'node:timers/promises';
import { status, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tables, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { failure, project } from '../support/project.js';
import { runSteps } from '../support/run.js';

describe('transactions', () => {
  const failAt = (target: number) => (id: number) =>
    id === target && Promise.reject(new Error('broken'));

  test('single is all or nothing', async () => {
    const db = await database(counters(10));
    const { options } = project(db, { '1_count': increment({ batchSize: 2 }, failAt(7)) });

    const error = await failure(up(options));

    expect(error.code).toBe('CALLBACK_FAILED');
    expect(error.message).toMatch(/row id=7: .*broken/);
    expect(await db.lines(tally())).toEqual(['0|10']);
  });

  test('per-batch keeps whole batches and once steps, and resumes after them', async () => {
    const db = await database(counters(10));
    let broken = true;
    const migration = increment({
      transaction: 'per-batch',
      batchSize: 3,
      up: ({ once, over }) => [
        once(({ db }) =>
          db
            .updateTable('counters')
            .set((eb) => ({ n: eb('n', '+', 10) }))
            .execute(),
        ),
        over('counters').map(async (read) => ({
          n: read.n + 1 + Number(broken && (await failAt(8)(read.id))),
        })),
      ],
    });
    const { options } = project(db, { '1_count': migration });

    await failure(up(options));
    expect(await db.lines(tally())).toEqual(['10|4', '11|6']);
    expect((await status(options)).migrations[0]?.progress).toMatchObject({
      step: 2,
      steps: 2,
      rowsDone: 6,
      rowsTotal: 10,
      percent: 60,
    });

    broken = false;
    expect((await up(options)).migrations).toMatchObject([
      { status: 'applied', tables: { counters: { updated: 20 } } },
    ]);
    expect(await db.lines(tally())).toEqual(['11|10']);
  });

  test.for([
    ['single', ['0|2']],
    ['per-batch', ['1|2']],
  ] as const)('a %s migration whose verify fails is not applied', async ([transaction, left]) => {
    const db = await database(counters(2));
    const verdicts = [() => Promise.reject(new Error('not yet')), () => false, () => undefined];
    const { options } = project(db, {
      '1_count': increment({ transaction, verify: () => verdicts.shift()?.() }),
    });

    expect(await failure(up(options))).toMatchObject({
      code: 'VERIFY_FAILED',
      message: '1_count, verify: not yet',
    });
    expect((await failure(up(options))).code).toBe('VERIFY_FAILED');
    expect(await db.lines(tally())).toEqual(left);

    await up(options);
    expect(await db.lines(tally())).toEqual(['1|2']);
  });

  test('the timeout counts time in JavaScript, aborts the signal, and frees the rows', async () => {
    const db = await database(counters(2));
    let aborted = false;
    const wait = async (_: unknown, { signal }: { signal: AbortSignal }) => {
      await setTimeout(30_000, undefined, { signal }).catch(() => undefined);
      aborted = true;
    };
    const error = await failure(
      runSteps(
        db,
        tables,
        ({ over }) => [over('counters').set({ n: 1 }), over('counters').eachBatch(wait)],
        {
          timeout: '300ms',
        },
      ),
    );

    expect(error).toMatchObject({
      code: 'TIMEOUT',
      message: expect.stringContaining('timeout of 300ms'),
    });
    expect(aborted).toBe(true);
    expect(await db.lines('select n from counters for update nowait')).toEqual(['0', '0']);
  });
});

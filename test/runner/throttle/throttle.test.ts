import { type DatamigEvent, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { counters, increment, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { perBatch, stateOf } from '../../support/faults.js';
import { failure, project } from '../../support/project.js';

describe('throttling', () => {
  test('a sleep or a rate cap waits between batches, outside any transaction, and says why', async () => {
    const db = await database(counters(15));
    const open: Promise<string | undefined>[] = [];
    const waits: string[] = [];
    const onEvent = (event: DatamigEvent) => {
      if (event.type !== 'wait') return;
      waits.push(event.reason);
      open.push(
        db.value(`select count(*) from (select from counters for update skip locked) as free`),
      );
    };
    const { options, add } = project(db, { '1_a': increment(perBatch) });

    await up({ ...options, onEvent, config: { sleep: '200ms' } });
    add('2_b', increment(perBatch));
    await up({ ...options, onEvent, maxRowsPerSecond: 10 });

    expect(waits).toEqual([
      ...Array(2).fill('the sleep of 200ms between batches'),
      ...Array(2).fill('the cap of 10 rows per second'),
    ]);
    expect(await Promise.all(open)).toEqual(Array(4).fill('15'));
  });

  test('a throttle function holds the run, which status shows, until it lets go', async () => {
    const db = await database(counters(10));
    let reason: string | undefined = 'the nightly backup';
    const asked: object[] = [];
    const { options } = project(db, { '1_count': increment(perBatch) });
    const running = up({
      ...options,
      config: { throttle: async (run) => asked.push(run) > 1 && reason },
    });

    await expect
      .poll(() => stateOf(options))
      .toMatchObject({
        status: 'running',
        progress: { rowsDone: 5, waiting: 'the nightly backup' },
      });
    reason = undefined;
    await running;

    expect(asked[0]).toEqual({ name: '1_count', target: '' });
    expect(await db.lines(tally())).toEqual(['1|10']);
  });

  test('a stop is heard during a long wait', async () => {
    const db = await database(counters(10));
    const stop = new AbortController();
    const { options } = project(db, { '1_count': increment(perBatch) });
    const error = await failure(
      up({
        ...options,
        sleep: '1h',
        signal: stop.signal,
        onEvent: ({ type }) => type === 'wait' && stop.abort(),
      }),
    );
    expect(error.code).toBe('INTERRUPTED');
    expect(await db.lines(tally())).toEqual(['0|5', '1|5']);
  });

  test('a single transaction is never made to wait, and says so', async () => {
    const { options } = project(await database(counters(10)), {
      '1_count': increment({ batchSize: 2 }),
    });
    expect((await up({ ...options, sleep: '1h' })).warnings).toMatchObject([
      { code: 'SINGLE_TRANSACTION' },
    ]);
  });
});

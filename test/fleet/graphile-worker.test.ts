import { pause, resume, runSlice, status } from 'datamig';
import { createTaskList, enqueueMigrations } from 'datamig/graphile-worker';
import { Logger, run } from 'graphile-worker';
import { describe, expect, onTestFinished, test } from 'vitest';
import { counters, increment, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

const perBatch = { transaction: 'per-batch', batchSize: 5 } as const;

describe('runSlice', () => {
  test('works on one range for a bounded time, and shows as running between slices', async () => {
    const db = await database(counters(100));
    const { options } = project(db, { '1_a': increment(perBatch), '2_b': increment() });

    expect(await runSlice({ ...options, workers: 2, duration: 0 })).toMatchObject({
      next: 'more',
      migrations: [{ name: '1_a', status: 'running' }],
    });
    expect(await db.lines(tally())).toEqual(['0|95', '1|5']);
    await runSlice({ ...options, workers: 2, duration: '1m' });
    expect(await db.lines('select scanned from datamig.ledger_checkpoints order by range')).toEqual(
      ['5', '25', '0', '0'],
    );
    expect((await status(options)).migrations[0]).toMatchObject({
      status: 'running',
      progress: { rowsDone: 30 },
    });

    const ends = [];
    while (ends.at(-1) !== 'done') ends.push((await runSlice({ ...options, workers: 2 })).next);
    expect([...new Set(ends)]).toEqual(['more', 'done']);
    expect(await db.lines(tally())).toEqual(['2|100']);
  });

  test('says to wait while another has the only work', async () => {
    const db = await database(counters(1));
    let other: string | undefined;
    const migration = increment({}, async () => {
      other = (await runSlice(options)).next;
    });
    const { options } = project(db, { '1_a': migration });
    expect((await runSlice(options)).next).toBe('done');
    expect(other).toBe('wait');
    expect(await db.lines(tally())).toEqual(['1|1']);
  });
});

describe('graphile-worker', () => {
  async function pool(url: string, options: object) {
    const taskList = createTaskList({ ...options, duration: '50ms' });
    const runner = await run({
      connectionString: url,
      concurrency: 3,
      pollInterval: 100,
      noHandleSignals: true,
      logger: new Logger(() => () => undefined),
      taskList,
    });
    onTestFinished(() => runner.stop());
    return runner;
  }
  const jobs = 'select count(*) from graphile_worker.jobs';

  test('applies all pending migrations on all targets once, though jobs are delivered twice', async () => {
    const db = await database(
      `create schema a; create schema b;
        ${counters(200, 'a.counters')} ${counters(50, 'b.counters')}`,
    );
    const runner = await pool(
      db.url,
      project(db, { '1_a': increment(perBatch), '2_b': increment() }).options,
    );

    await enqueueMigrations(runner, { workers: 3, schema: ['a', 'b'] });
    await runner.addJob('datamig', { lane: 0, workers: 3, schema: ['a', 'b'] });

    await expect.poll(() => db.value(jobs)).toBe('0');
    expect(await db.lines(tally('a.counters'))).toEqual(['2|200']);
    expect(await db.lines(tally('b.counters'))).toEqual(['2|50']);
  });

  test('obeys pause and throttling, and goes on by itself after resume', async () => {
    const db = await database(counters(50));
    const { options } = project(db, { '1_a': increment(perBatch) });
    let asked = 0;
    const throttle = async () => ++asked === 3 && !(await pause({ ...options, name: 'a' }));
    await enqueueMigrations(await pool(db.url, { ...options, throttle }));

    await expect.poll(async () => (await status(options)).migrations[0]?.status).toBe('paused');
    expect(await db.lines(tally())).toEqual(['0|40', '1|10']);
    expect(await db.value('select max(last_error) from graphile_worker.jobs')).toBe('∅');
    await resume({ ...options, name: 'a' });

    await expect.poll(() => db.value(jobs)).toBe('0');
    expect(await db.lines(tally())).toEqual(['1|50']);
  });

  test('is not held up by a throttle that never lets go', async () => {
    const db = await database(counters(5));
    const { options } = project(db, { '1_a': increment(perBatch) });
    expect(
      (await runSlice({ ...options, duration: '100ms', throttle: () => 'the backup' })).next,
    ).toBe('wait');
  });

  test("leaves a failure to the engine's retries", async () => {
    const db = await database(counters(10));
    let broken = true;
    const { options } = project(db, {
      '1_a': increment(perBatch, (id) => broken && id === 7 && Promise.reject(new Error('no'))),
    });
    await enqueueMigrations(await pool(db.url, options));

    await expect
      .poll(() => db.value('select last_error from graphile_worker.jobs'))
      .toContain('row id=7: no');
    broken = false;

    await expect.poll(() => db.lines(tally())).toEqual(['1|10']);
  });
});

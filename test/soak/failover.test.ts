import { up } from 'datamig';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { counters, increment, tally } from '../support/counters.js';
import { project } from '../support/project.js';
import { startServer } from '../support/server.js';
import { startStandby } from '../support/standby.js';

test("goes back to step 1 when a standby that lacks that step's last two batches is promoted during step 2", {
  timeout: 180_000,
}, async () => {
  const primary = await startServer();
  onTestFinished(primary.stop);
  const query = async (text: string, url = primary.url) => {
    const client = await new pg.Client(url).connect();
    return (await client.query(text).finally(() => client.end())).rows;
  };
  await query(counters(100));
  const standby = await startStandby(primary);
  onTestFinished(standby.stop);
  let lagging: Promise<void> | undefined;
  let promoted: Promise<unknown> | undefined;
  let afterPromotion: unknown;
  const failOver = async () => {
    await primary.control('stop', '-m', 'immediate');
    await standby.promote(async (url) => {
      afterPromotion = await query(tally(), url);
    });
  };
  const migration = increment({
    transaction: 'per-batch',
    batchSize: 20,
    timeout: 0,
    up: ({ over }) => [
      over('counters').map(async ({ id, n }) => {
        if (id === 61) lagging ??= standby.fallBehind();
        await lagging;
        return { n: n + 1 };
      }),
      over('counters').map(({ id, n }) => {
        if (id !== 41) return { n: n * 10 };
        promoted ??= failOver();
        return promoted.then(() => ({ n: n * 10 }));
      }),
    ],
  });

  await up({ ...project(primary, { '1_a': migration }).options, retries: 30 });

  await promoted;
  expect(afterPromotion).toEqual([
    { n: 0, count: '40' },
    { n: 1, count: '60' },
  ]);
  expect(await query(tally())).toEqual([{ n: 10, count: '100' }]);
});

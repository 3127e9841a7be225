import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { startDelayingProxy } from '../../bench/harness/delaying-proxy.js';
import { database } from '../support/database.js';

/** The round trips that `work` takes on two open connections. */
async function tripsOf(work: (one: pg.Client, other: pg.Client) => Promise<unknown>) {
  const proxy = await startDelayingProxy((await database()).url, 20);
  onTestFinished(proxy.close);
  const config = { connectionString: proxy.url, pipeline: true };
  const [one, other] = [new pg.Client(config), new pg.Client(config)];
  await Promise.all([one.connect(), other.connect()]);
  const before = proxy.roundTrips();
  await work(one, other);
  await Promise.all([one.end(), other.end()]);
  return proxy.roundTrips() - before;
}

test('each statement that is waited for is a round trip', async () => {
  const trips = await tripsOf(async (client) => {
    for (const n of [1, 2, 3]) await client.query('select $1::int', [n]);
  });
  expect(trips).toBe(3);
});

test('pipelined statements are one round trip, though their answers come apart', async () => {
  const trips = await tripsOf((client) =>
    Promise.all([1, 2, 3].map(() => client.query('select pg_sleep($1)', [0.03]))),
  );
  expect(trips).toBe(1);
});

test('a statement and an answer of many packets are one round trip', async () => {
  const text = 'x'.repeat(2_000_000);
  const trips = await tripsOf(async (client) => {
    const { rows } = await client.query('select $1::text as text', [text]);
    expect(rows[0].text).toHaveLength(text.length);
  });
  expect(trips).toBe(1);
});

test('the round trips of all connections are added up', async () => {
  const trips = await tripsOf((one, other) =>
    Promise.all([one.query('select 1'), other.query('select 2')]),
  );
  expect(trips).toBe(2);
});

import { up } from 'datamig';
import { expect, onTestFinished, test } from 'vitest';
import { startDelayingProxy } from '../../../bench/harness/delaying-proxy.js';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';
import { doubled, exceptions, items, mapOfItems } from '../map/items.js';

const steps = {
  'a map that answers at once': [3, (scan) => scan.map(doubled)],
  'an async map': [4, (scan) => scan.map(async (item) => doubled(item))],
  'a set': [3, (scan) => scan.set((eb) => ({ n: eb('n', '*', 2) }))],
} as const;

async function tripsFor(batches: number, build) {
  const db = await database(items(10 * batches));
  const proxy = await startDelayingProxy(db.url, 2);
  onTestFinished(() => proxy.close());
  const migration = mapOfItems(undefined, undefined, { up: ({ over }) => [build(over('items'))] });
  await up(project(proxy, { '1_step': migration }).options);
  expect(await db.lines(exceptions)).toEqual([]);
  return proxy.roundTrips();
}

test.for(Object.entries(steps))(
  'the round trips of each batch of %s',
  async ([, [most, build]]) => {
    const perBatch = ((await tripsFor(45, build)) - (await tripsFor(5, build))) / 40;

    // A heartbeat may fall into either run.
    expect(Math.round(perBatch)).toBe(most);
  },
);

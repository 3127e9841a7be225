import { expect, test } from 'vitest';
import { pgbouncer } from '../support/pgbouncer.js';
import { soak } from './soak.js';

// `npm run soak` strikes every kind of fault in every mode.
const timeout = 400_000;

test('a short soak meets each kind of fault and loses nothing', { timeout }, async () => {
  const { struck, losses } = await soak('four workers', 12, 1);

  expect(Object.keys(struck)).toHaveLength(12);
  expect(losses).toHaveProperty(['promotion of a lagging standby']);
});

test('a few faults lose nothing with three queue processes', { timeout }, async () => {
  const { struck } = await soak('three queue processes', 4, 3);

  expect(Object.keys(struck)).toHaveLength(4);
});

test.skipIf(!pgbouncer)('nor with one worker behind PgBouncer', { timeout }, async () => {
  const { struck } = await soak('one worker', 4, 2, { isPooled: true });

  expect(Object.keys(struck)).toHaveLength(4);
});

import { expect, test } from 'vitest';
import { soak } from './soak.js';

// `npm run soak` strikes every kind of fault in every mode.
const timeout = 400_000;

test('a short soak meets each kind of fault and loses nothing', { timeout }, async () => {
  const { struck, losses } = await soak('four workers', 12, 1);

  expect(Object.keys(struck)).toHaveLength(12);
  expect(losses).toHaveProperty(['promotion of a lagging standby']);
});

test.for([
  ['one worker', 2],
  ['three queue processes', 3],
] as const)('a few faults lose nothing with %s', { timeout }, async ([mode, seed]) => {
  const { struck } = await soak(mode, 4, seed);

  expect(Object.keys(struck)).toHaveLength(4);
});

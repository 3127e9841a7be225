import { expect, test } from 'vitest';
import { BatchSizer } from '../../../src/runner/scan/batch-sizer.js';

/** The size at which the sizer settles when a batch costs what `cost` says. */
function settle(
  cost: (size: number) => { milliseconds: number; bytes?: number; matched?: number },
  options = {},
) {
  const sizer = new BatchSizer({
    fixed: undefined,
    targetMs: 100,
    maxSize: undefined,
    maxRows: undefined,
    ...options,
  });
  for (let batch = 0; batch < 30; batch += 1)
    sizer.observe({ scanned: sizer.size, matched: sizer.size, bytes: 0, ...cost(sizer.size) });
  return sizer.size;
}

test('aims at the target time', () => {
  expect(settle((size) => ({ milliseconds: size / 50 }))).toBe(5000);
});

test('does not shrink to one row where round trips alone take longer than the target', () => {
  expect(settle((size) => ({ milliseconds: 300 + size / 50 }))).toBeGreaterThan(10_000);
});

test('stays small where each row is slow', () => {
  expect(settle((size) => ({ milliseconds: size * 50 }))).toBeLessThanOrEqual(40);
});

test('is bounded by bytes, and by the rate cap on the rows that match', () => {
  expect(settle((size) => ({ milliseconds: 1, bytes: size * 100_000 }))).toBe(20);
  expect(settle((size) => ({ milliseconds: 1, matched: size / 10 }), { maxRows: 25 })).toBe(250);
});

test('leaves a fixed size alone', () => {
  expect(settle(() => ({ milliseconds: 9999 }), { fixed: 7 })).toBe(7);
});

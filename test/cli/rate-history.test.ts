import { expect, test } from 'vitest';
import { RateHistory } from '../../src/cli/watch/rate-history.js';
import { progressOf } from '../../src/ledger/record.js';

const at = (rowsDone: number, step = 1) =>
  progressOf({ step, steps: 2, rowsDone, rowsTotal: 1000, rowsPerSecond: 999 });

function historyOf(...readings: ReturnType<typeof at>[]) {
  const history = new RateHistory();
  for (const [second, progress] of readings.entries()) history.note(progress, 1000 * second);
  return history;
}

test('the rate and the time left come from what the watcher has seen', () => {
  const history = historyOf(at(0), at(150), at(200));
  expect(history.rates).toEqual([150, 50]);
  expect(history.applyTo(at(200))).toMatchObject({ rowsPerSecond: 100, timeLeftMs: 8000 });
});

test('a run that stands still has no time left to show', () => {
  expect(historyOf(at(200), at(200)).applyTo(at(200)).timeLeftMs).toBeUndefined();
});

test('a new step starts a new history', () => {
  expect(historyOf(at(0), at(900), at(10, 2), at(30, 2)).rates).toEqual([20]);
});

// The same meetings as in interleaving.test.ts, for the maps that compute with no lock.
import { expect, test } from 'vitest';
import { points, stage } from './stage.js';
import { rowChanges, type StepKind } from './steps.js';

const plain = 'update items set n = n + 1 where wanted';
const wanted = (over) => over('items').where('wanted', '=', true);

// Their callbacks cannot query, so a trigger holds them at the gate.
const kinds: Record<string, StepKind> = {
  'a map that is computed ahead': {
    plain,
    build: ({ over }) => wanted(over).map(({ n }) => ({ n: n + 1 })),
  },
  'a map with concurrency': {
    plain,
    build: ({ over }) => wanted(over).map(async ({ n }) => ({ n: n + 1 }), { concurrency: 3 }),
  },
};

test.for(Object.keys(kinds))('%s, beside an application', { timeout: 180_000 }, async (name) => {
  const interleave = await stage(kinds[name], 'per-batch');

  for (const [what, change] of Object.entries(rowChanges)) {
    for (const [when, point] of Object.entries(points)) {
      const { outcome, allowed } = await interleave(change, point);

      expect.soft(outcome, `The application ${what} ${when}`).toBeOneOf(allowed);
    }
  }
});

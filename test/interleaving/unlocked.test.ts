// The same meetings as in interleaving.test.ts, for the maps that compute with no lock.
import { describe, expect, test } from 'vitest';
import { pgbouncer } from '../support/pgbouncer.js';
import { testsAll } from '../support/repeats.js';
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

describe.for(['directly', 'through PgBouncer'])('%s, beside an application', (route) => {
  const isPooled = route !== 'directly';

  test.for(Object.keys(kinds))('%s', { timeout: 180_000 }, async (name, { skip }) => {
    skip(isPooled && !pgbouncer, 'needs pgbouncer');
    const interleave = await stage(kinds[name], 'per-batch', isPooled);

    for (const [row, [what, change]] of Object.entries(rowChanges).entries()) {
      for (const [column, [when, point]] of Object.entries(points).entries()) {
        // The routes share the grid, so that each meets every change and every point.
        const isItsTurn = (row + column) % 2 === Number(isPooled);
        if (!(testsAll || isItsTurn || !pgbouncer)) continue;
        const { outcome, allowed } = await interleave(change, point);

        expect.soft(outcome, `The application ${what} ${when}`).toBeOneOf(allowed);
      }
    }
  });
});

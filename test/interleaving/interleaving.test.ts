// The tables must end as if the step and the application had run one after the other, in plain SQL.
// The application comes first wherever it committed before the step locked its row.
import { describe, expect, test } from 'vitest';
import { points, stage } from './stage.js';
import { childChanges, rowChanges, stepKinds } from './steps.js';

const modes = ['single', 'per-batch'] as const;

/** The kinds take the modes in turns, unless DATAMIG_TEST_ALL asks for each kind in both. */
function kindsIn(mode: (typeof modes)[number]) {
  const all = Object.keys(stepKinds);
  if (process.env.DATAMIG_TEST_ALL) return all;
  return all.filter((_, index) => modes[(index + 1) % 2] === mode);
}

describe.for(modes)('in %s, beside an application', (transaction) => {
  test.for(kindsIn(transaction))('%s', { timeout: 180_000 }, async (name) => {
    const kind = stepKinds[name];
    const interleave = await stage(kind, transaction);
    const changes = kind.readsChildren ? childChanges : rowChanges;

    for (const [what, change] of Object.entries(changes)) {
      for (const [when, point] of Object.entries(points)) {
        if (kind.middleRowOnly && [50, 80].includes(point.id)) continue;
        const { outcome, allowed } = await interleave(change, point);

        expect.soft(outcome, `The application ${what} ${when}`).toBeOneOf(allowed);
      }
    }
  });
});

// The tables must end as if the step and the application had run one after the other, in plain SQL.
// The application comes first wherever it committed before the step locked its row.
import { describe, expect, test } from 'vitest';
import { points, stage } from './stage.js';
import { childChanges, rowChanges, stepKinds } from './steps.js';

describe.for(['single', 'per-batch'] as const)('in %s, beside an application', (transaction) => {
  test.for(Object.keys(stepKinds))('%s', { timeout: 180_000 }, async (name) => {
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

// The tables must end as if the step and the application had run one after the other, in plain SQL.
// The application comes first wherever it committed before the step locked its row.
import { describe, expect, test } from 'vitest';
import { testsAll } from '../support/repeats.js';
import { points, stage } from './stage.js';
import { childChanges, rowChanges, stepKinds } from './steps.js';

const modes = ['single', 'per-batch'] as const;

/** The kinds take the modes in turns, unless DATAMIG_TEST_ALL asks for each kind in both. */
function kindsIn(mode: (typeof modes)[number]) {
  const all = Object.keys(stepKinds);
  if (testsAll) return all;
  return all.filter((_, index) => modes[(index + 1) % 2] === mode);
}

describe.for(modes)('in %s, beside an application', (transaction) => {
  test.for(kindsIn(transaction))('%s', { timeout: 180_000 }, async (name) => {
    const kind = stepKinds[name];
    const interleave = await stage(kind, transaction);
    const changes = kind.readsChildren ? childChanges : rowChanges;
    const turn = kindsIn(transaction).indexOf(name);

    for (const [row, [what, change]] of Object.entries(changes).entries()) {
      for (const [column, [when, point]] of Object.entries(points).entries()) {
        // A kind takes every other square of the grid, and the next kind takes the rest. So each
        // kind still meets every change and every point. Too few kinds read children to take turns.
        const isItsTurn = kind.readsChildren || (turn + row + column) % 2 === 0;
        const usesLedger = point.allowsLedger && change.withLedger;
        if (!(testsAll || isItsTurn || usesLedger)) continue;
        if (kind.middleRowOnly && [50, 80].includes(point.id)) continue;
        const { outcome, allowed } = await interleave(change, point);

        expect.soft(outcome, `The application ${what} ${when}`).toBeOneOf(allowed);
      }
    }
  });
});

import { areDoneBefore, totalCounts } from '../../ledger/journal.js';
import { badRowsOfRun } from '../bad-rows/verdict.js';
import type { Totals } from '../outcome.js';
import type { StepContext } from '../step-context.js';
import { matchedRows } from '../steps/finish-run.js';

type LimitContext = Pick<StepContext, 'bound' | 'turns' | 'batching'>;

/**
 * Whether the run has picked all the rows that it may, while a step from this one on is still to
 * do. Asking also brings the limit's count up to date.
 */
export async function isLimitReached(
  { bound, turns, batching: { limit } }: LimitContext,
  step: number,
): Promise<boolean> {
  if (!limit) return false;
  const checkpoints = await turns.transact((db) => turns.journal.checkpoints(db));
  const left = limit.leftAfter(checkpoints);
  const { length } = bound.plan.steps;
  return left === 0 && step <= length && !areDoneBefore(checkpoints, length + 1);
}

/** What a run that has stopped at its limit has committed, earlier commands included. */
export async function totalsSoFar({ bound, turns }: LimitContext): Promise<Totals> {
  return turns.transact(async (db) => {
    const checkpoints = await turns.journal.checkpoints(db);
    return {
      counts: totalCounts(checkpoints),
      matched: matchedRows(bound.plan, checkpoints),
      badRows: await badRowsOfRun({ turns }, db, checkpoints),
    };
  });
}

import { type Checkpoint, setAsideIn } from '../../ledger/journal.js';
import type { Plan } from '../../migration/plan.js';
import type { StepContext } from '../step-context.js';

/** If a step has picked this many rows and none has passed, the fault is not in the rows. */
const fewestToBlameStep = 10;

/** The most rows that a run may set aside. With 0, the first bad row stops it. */
export function mostBadRows({ keepGoing = 0, allowBadRows }: Plan): number {
  return Math.max(keepGoing, allowBadRows);
}

/** Whether all batches are in one real transaction, so that a failure leaves nothing written. */
export function isAllOrNothing({
  bound,
  control,
}: Pick<StepContext, 'bound' | 'control'>): boolean {
  return bound.plan.transaction === 'single' || !control.transactions.recovers;
}

/** The first step, if there is one, in which every row has failed. */
export function stepThatFailsAll(checkpoints: readonly Checkpoint[]): number | undefined {
  return checkpoints.find(({ step }) => {
    const ranges = checkpoints.filter((checkpoint) => checkpoint.step === step);
    const matched = ranges.reduce((sum, range) => sum + range.matched, 0);
    return matched >= fewestToBlameStep && setAsideIn(ranges) === matched;
  })?.step;
}

/** Whether the migration's author has accepted the rows that are set aside. */
export function areAccepted(plan: Plan, checkpoints: readonly Checkpoint[]): boolean {
  if (setAsideIn(checkpoints) > plan.allowBadRows) return false;
  return stepThatFailsAll(checkpoints) === undefined;
}

import { type Checkpoint, setAsideIn } from '../../ledger/journal.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { StepContext } from '../step-context.js';
import { type BadRowsError, unacceptedBadRows } from './bad-rows-error.js';
import { type BadRows, reportOf } from './report.js';
import { isRowFault } from './row-fault.js';
import { areAccepted, isAllOrNothing, mostBadRows, stepThatFailsAll } from './tolerance.js';

/** The error that keeps a run from being finished, if its bad rows do. */
export async function objectionTo(
  context: StepContext,
  db: Transaction,
  checkpoints: readonly Checkpoint[],
): Promise<BadRowsError | undefined> {
  if (areAccepted(context.bound.plan, checkpoints)) return undefined;
  const kept = await context.turns.journal.badRows(db);
  return unacceptedBadRows(context, kept, stepThatFailsAll(checkpoints));
}

/**
 * Later steps wait for a step's bad rows, unless those are accepted. A run that will commit nothing
 * goes on, so as to list the bad rows of all its steps.
 */
export async function assertMayGoOn(
  context: StepContext,
  step: number,
  ranges: readonly Checkpoint[],
): Promise<void> {
  const { turns } = context;
  if (setAsideIn(ranges) === 0 || isAllOrNothing(context)) return;
  const objection = await turns.transact(async (db) => {
    const checkpoints = await turns.journal.checkpoints(db);
    const hasGoneOn = checkpoints.some((checkpoint) => checkpoint.step > step);
    return hasGoneOn ? undefined : objectionTo(context, db, checkpoints);
  });
  if (objection) throw objection;
}

/** A step that runs only so that more bad rows can be listed may fail for those found so far. */
export async function blamingBadRows<T>(context: StepContext, work: () => Promise<T>): Promise<T> {
  const { bound, turns } = context;
  if (mostBadRows(bound.plan) === 0 || !isAllOrNothing(context)) return work();
  const objection = await turns.transact(async (db) =>
    objectionTo(context, db, await turns.journal.checkpoints(db)),
  );
  return work().catch((error: unknown) => {
    throw objection && isRowFault(error) ? objection : error;
  });
}

export async function badRowsOfRun(
  { turns }: Pick<StepContext, 'turns'>,
  db: Transaction,
  checkpoints: readonly Checkpoint[],
): Promise<BadRows | undefined> {
  if (setAsideIn(checkpoints) === 0) return undefined;
  return reportOf(await turns.journal.badRows(db));
}

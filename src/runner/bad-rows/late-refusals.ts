import { hasCode } from '../../errors/datamig-error.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { BoundPlan } from '../bound-plan.js';
import { Savepoint } from './savepoints.js';
import { mostBadRows } from './tolerance.js';

/**
 * A `single` migration may break a deferred constraint for a while, so its batches do not check
 * those. If the COMMIT would fail, its steps are run once more with `checksEarly`, to find the
 * rows.
 */
export async function findingLateRefusals<T>(
  { plan, counter }: BoundPlan,
  transaction: Transaction,
  runSteps: (checksEarly: boolean) => Promise<T>,
): Promise<T> {
  if (mostBadRows(plan) === 0) return runSteps(false);
  const start = await Savepoint.set(transaction, counter);
  const [outcome] = await Promise.allSettled([runSteps(false)]);
  const isListing = outcome.status === 'rejected' && hasCode(outcome.reason, 'BAD_ROWS');
  if (outcome.status === 'fulfilled' || (isListing && transaction.isIntact)) {
    const commit = await start.try(async () => undefined, true);
    if (commit.kind === 'refused') return runSteps(true);
    await start.keep();
  }
  if (outcome.status === 'rejected') throw outcome.reason;
  return outcome.value;
}

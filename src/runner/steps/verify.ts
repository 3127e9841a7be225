import { DatamigError, hasCode } from '../../errors/datamig-error.js';
import type { Plan } from '../../migration/plan.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { type CallContext, callMigration, openScope } from '../call-migration.js';
import { awaitStart } from './await-start.js';
import type { CurrentStep } from './current-step.js';

const hints: Record<Plan['transaction'], string> = {
  single: 'Everything was rolled back. Correct the migration or the data, then run it again.',
  'per-batch':
    'Its batches are committed, but it is not recorded as applied. Correct the data or add a ' +
    'step, then run it again.',
};

const dryRunHint = 'Nothing was written. Correct the migration or the data, then run it again.';

/** Calls the migration's `verify`, if it has one, and fails if that throws or returns false. */
export async function verify(
  context: CallContext,
  transaction: Transaction,
  current: CurrentStep,
): Promise<void> {
  const { plan } = context.bound;
  const callback = plan.verify;
  if (!callback) return;
  const hint = context.mode.dryRun ? dryRunHint : hints[plan.transaction];
  await awaitStart(transaction);
  await current.during('verify', async () => {
    let verdict: unknown;
    try {
      verdict = await callMigration(context, openScope(context, transaction), callback);
    } catch (error) {
      if (!hasCode(error, 'CALLBACK_FAILED')) throw error;
      throw new DatamigError('VERIFY_FAILED', error.reason, { hint, cause: error.cause });
    }
    if (verdict === false) throw new DatamigError('VERIFY_FAILED', 'It returned false', { hint });
  });
}

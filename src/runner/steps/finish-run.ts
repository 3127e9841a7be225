import { areDoneBefore, type Checkpoint, totalCounts } from '../../ledger/journal.js';
import type { Plan } from '../../migration/plan.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { addCounts, type Counts, mayHaveChanged } from '../../tables/counts/counts.js';
import { badRowsOfRun, objectionTo } from '../bad-rows/verdict.js';
import { warn } from '../control.js';
import type { Totals } from '../outcome.js';
import { fittingCheckpoints, type StepContext } from '../step-context.js';
import type { CurrentStep } from './current-step.js';
import { checkSequences } from './sequence-check.js';
import type { Effort, LeftUndone } from './step-end.js';
import { verify } from './verify.js';

export type FinishEnd = { kind: 'completed'; totals: Totals; effort: Effort } | LeftUndone;

type FinishAttempt = { kind: 'completed'; totals: Totals } | { kind: 'behind' };

/** The run's last transaction, which verifies the result and records the run as finished. */
export async function finishRun(context: StepContext, current: CurrentStep): Promise<FinishEnd> {
  const { bound, turns } = context;
  // This outlives an attempt, since one whose COMMIT went unanswered may have done the work.
  let worked = false;
  const turn = await turns.alone(async (transaction): Promise<FinishAttempt> => {
    const checkpoints = await fittingCheckpoints(context, transaction);
    if (!areDoneBefore(checkpoints, bound.plan.steps.length + 1)) return { kind: 'behind' };
    const objection = await objectionTo(context, transaction, checkpoints);
    if (objection) throw objection;
    const badRows = await badRowsOfRun(context, transaction, checkpoints);
    let verified = bound.counter.nothing();
    if (bound.plan.verify) {
      [, verified] = await bound.counter.count(transaction, () =>
        verify(context, transaction, current),
      );
    }
    const counts = worthReporting(context, addCounts(verified, totalCounts(checkpoints)));
    await checkSequencesOfInserts(context, transaction, counts);
    await turns.journal.finish(transaction, counts);
    worked = true;
    return {
      kind: 'completed',
      totals: { counts, matched: matchedRows(bound.plan, checkpoints), badRows },
    };
  });
  const end = turn.kind === 'taken' ? turn.value : turn;
  return { ...end, effort: { worked, batches: 0 } };
}

/** A table that the migration does not declare is reported only if it may have changed. */
function worthReporting({ bound }: Pick<StepContext, 'bound'>, counts: Counts): Counts {
  const reported = Object.entries(counts).filter(
    ([tableKey, table]) => bound.tables.has(tableKey) || mayHaveChanged(table),
  );
  return Object.fromEntries(reported);
}

async function checkSequencesOfInserts(
  { bound, control }: Pick<StepContext, 'bound' | 'control'>,
  transaction: Transaction,
  counts: Counts,
): Promise<void> {
  for (const [tableKey, table] of bound.tables) {
    if (!counts[tableKey]?.inserted) continue;
    const repair = bound.plan.tables[tableKey]?.create === true;
    for (const warning of await checkSequences(transaction, table, repair)) warn(control, warning);
  }
}

export function matchedRows(
  { steps }: Plan,
  checkpoints: readonly Checkpoint[],
): Totals['matched'] {
  return steps.map(({ kind }, index) => {
    if (kind === 'once') return undefined;
    const ranges = checkpoints.filter(({ step }) => step === index + 1);
    return ranges.reduce((sum, { matched }) => sum + matched, 0);
  });
}

import { areDoneBefore, type Checkpoint } from '../../ledger/journal.js';
import { progressOf } from '../../ledger/record.js';
import type { OnceStep } from '../../migration/steps.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { Counts } from '../../tables/counts/counts.js';
import { AutocommitStep } from '../autocommit/autocommit-step.js';
import { callMigration, openScope } from '../call-migration.js';
import { warn } from '../control.js';
import { fittingCheckpoints, type StepContext } from '../step-context.js';
import { awaitStart } from './await-start.js';
import { watchLocalSettings } from './local-settings.js';
import { noEffort, type StepEnd } from './step-end.js';
import { stepLabel } from './step-label.js';

/** Calls the step's callback in one transaction, unless that has been done already. */
export async function runOnceStep(
  context: StepContext,
  step: OnceStep,
  number: number,
): Promise<StepEnd> {
  const { turns } = context;
  const isDone = (checkpoints: Checkpoint[]): boolean =>
    checkpoints.some((checkpoint) => checkpoint.step === number);
  // The first look takes no lock, since the batches of a later step may be sharing it.
  const seen = await turns.transact((transaction) => fittingCheckpoints(context, transaction));
  if (isDone(seen)) return { kind: 'done', effort: noEffort };

  // This outlives an attempt, since one whose COMMIT went unanswered may have done the work.
  let worked = false;
  const autocommit =
    step.transaction === false ? new AutocommitStep(context, step, number) : undefined;
  const taking = turns.alone(async (transaction): Promise<Pick<StepEnd, 'kind'>> => {
    const checkpoints = await fittingCheckpoints(context, transaction);
    if (isDone(checkpoints)) return { kind: 'done' };
    if (!areDoneBefore(checkpoints, number)) return { kind: 'behind' };
    await callAndRecord(context, transaction, step, number, autocommit);
    worked = true;
    return { kind: 'done' };
  });
  const turn = await (autocommit?.outlast(taking) ?? taking);
  const { kind } = turn.kind === 'taken' ? turn.value : turn;
  return { kind, effort: { worked, batches: 0 } };
}

async function callAndRecord(
  context: StepContext,
  transaction: Transaction,
  { callback, rehearse }: OnceStep,
  step: number,
  autocommit: AutocommitStep | undefined,
): Promise<void> {
  const { bound, turns, control } = context;
  const progress = progressOf({ step, steps: bound.plan.steps.length, rowsDone: 0, rowsTotal: 0 });
  control.emit({ type: 'progress', ...progress });
  let counts: Counts = {};
  if (rehearse === false && transaction.isSandboxed) {
    const option = autocommit ? 'transaction' : 'rehearse';
    const who = stepLabel(step, bound.name);
    let message = `${who} was not rehearsed, since it has ${option}: false.`;
    if (bound.undo?.kind === 'store') {
      message += ' Undo is on, so the real run refuses any schema change there but a new index.';
    }
    warn(control, { code: 'NOT_REHEARSED', message });
  } else if (autocommit) {
    counts = await autocommit.call(transaction);
  } else {
    await awaitStart(transaction);
    watchLocalSettings(context, transaction, step);
    [, counts] = await bound.counter.count(transaction, () =>
      callMigration(context, openScope(context, transaction), callback),
    );
  }
  await turns.journal.save(transaction, bound.newCheckpoint(step, { done: true, counts }));
}

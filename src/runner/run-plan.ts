import { asDatamigError, DatamigError, hasCode } from '../errors/datamig-error.js';
import { areDoneBefore, type Checkpoint, totalCounts } from '../ledger/journal.js';
import { MemoryJournal } from '../ledger/memory-journal.js';
import { progressOf } from '../ledger/record.js';
import { hasSensitiveColumn } from '../migration/plan.js';
import type { OnceStep } from '../migration/steps.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import { addCounts, mayHaveChanged } from '../tables/counts/write-counter.js';
import { nameFailedRow } from '../tables/rows/suspects.js';
import { callMigration, openScope } from './call-migration.js';
import { assertFit, shapesOf } from './checkpoint-fit.js';
import { conceal } from './conceal.js';
import { watchLocalSettings } from './local-settings.js';
import type { Completed, Outcome, Totals } from './outcome.js';
import { pickWarnings } from './picks/batch-dependence.js';
import { withRetries } from './retry.js';
import { type Binding, type FlatRun, type Run, transactionOptions } from './run.js';
import { runScanStep } from './scan/scan-step.js';
import { checkSequences } from './sequence-check.js';
import { alone, counting, newCheckpoint, type StepEnd, type StepRun } from './step-run.js';

export interface FlatOutcome {
  /** `finished` is where another runner, or an attempt whose COMMIT went unanswered, got to the end first. */
  end: Totals | 'finished' | 'yielded';
  /** Whether this runner did any of the work. */
  worked: boolean;
  batches: number;
}

/** Runs one direction of one migration from wherever its journal says that it is. */
async function runFlat(run: FlatRun): Promise<FlatOutcome> {
  const options = transactionOptions(run);
  const sliceEndsAt = performance.now() + (run.sliceMs ?? Number.POSITIVE_INFINITY);
  const tally: StepRun['tally'] = { step: undefined, worked: false, batches: 0, sliceEndsAt };
  const transact: StepRun['transact'] = (work) =>
    withRetries(run, () => run.transactions.run(options, work));
  try {
    const end = await (run.plan.transaction === 'single' ? runSingle : runPerBatch)({
      ...run,
      transact,
      tally,
    });
    return { end, worked: tally.worked, batches: tally.batches };
  } catch (thrown) {
    const error = asDatamigError(thrown).at({ step: tally.step });
    await nameFailedRow(error, run.transactions, options);
    const sensitive = hasSensitiveColumn(run.plan);
    if (sensitive || !run.showValues) conceal(error, sensitive);
    throw error;
  }
}

type Unbound = FlatRun & Pick<StepRun, 'transact' | 'tally'>;

function bound(run: Unbound, binding: Binding): StepRun {
  return { ...run, binding, shapes: shapesOf({ ...run, binding }) };
}

async function runPerBatch(run: Unbound): Promise<FlatOutcome['end']> {
  const binding = typeof run.binding === 'function' ? await alone(run, run.binding) : run.binding;
  return typeof binding === 'string' ? binding : runSteps(bound(run, binding));
}

/** The same steps, with their checkpoints in memory and all their transactions folded into one. */
function runSingle(run: Unbound): Promise<FlatOutcome['end']> {
  return alone(run, async (transaction) => {
    const binding =
      typeof run.binding === 'function' ? await run.binding(transaction) : run.binding;
    const transact: StepRun['transact'] = async (work) => {
      run.stop?.throwIfAborted();
      await run.journal.hold(transaction, 'alone');
      return work(transaction).catch((error: unknown) =>
        Promise.reject(transaction.explain(error)),
      );
    };
    const journal = new MemoryJournal(await run.journal.checkpoints(transaction));
    const tally = Object.assign(run.tally, { batches: 0, sliceEndsAt: Number.POSITIVE_INFINITY });
    const inner = {
      ...run,
      transact,
      journal,
      tally,
      workers: 1,
      fleetSize: 1,
      sliceMs: undefined,
      throttle: undefined,
    };
    const totals = (await runSteps(bound(inner, binding))) as Totals;
    await run.journal.finish(transaction, totals.counts);
    return totals;
  });
}

async function runSteps(run: StepRun): Promise<FlatOutcome['end']> {
  const warnings = await run.transact((transaction) =>
    pickWarnings(transaction, run, run.binding.tables),
  );
  for (const warning of warnings) run.emit({ type: 'warning', ...warning });
  for (;;) {
    const end = await runStepsOnce(run);
    if (end !== 'behind') return end;
    run.emit({
      type: 'retry',
      message: 'The server has lost commits of an earlier step; going back to it',
    });
  }
}

async function runStepsOnce(run: StepRun): Promise<FlatOutcome['end'] | 'behind'> {
  for (const [index, step] of run.plan.steps.entries()) {
    run.tally.step = index + 1;
    const end = await (step.kind === 'once'
      ? runOnceStep(run, step, index + 1)
      : runScanStep(run, step, index + 1));
    if (end !== 'done') return end;
  }
  run.tally.step = undefined;
  return alone(run, (transaction) => finish(run, transaction));
}

async function runOnceStep(run: StepRun, { callback }: OnceStep, step: number): Promise<StepEnd> {
  const isDone = (checkpoints: Checkpoint[]): boolean =>
    checkpoints.some((checkpoint) => checkpoint.step === step);
  // Looked at first without the lock, which the batches of a later step may be sharing.
  if (isDone(await run.transact((transaction) => fittingCheckpoints(run, transaction))))
    return 'done';
  return alone(run, async (transaction): Promise<StepEnd> => {
    const checkpoints = await fittingCheckpoints(run, transaction);
    if (isDone(checkpoints)) return 'done';
    if (!areDoneBefore(checkpoints, step)) return 'behind';
    run.emit({
      type: 'progress',
      ...progressOf({ step, steps: run.plan.steps.length, rowsDone: 0, rowsTotal: 0 }),
    });
    watchLocalSettings(transaction, run, step, (warning) =>
      run.emit({ type: 'warning', ...warning }),
    );
    const [, counts] = await counting(run, transaction, () =>
      callMigration(run, openScope(run, transaction), (context) => callback(context)),
    );
    await run.journal.save(transaction, newCheckpoint(run, step, { done: true, counts }));
    run.tally.worked = true;
    return 'done';
  });
}

async function fittingCheckpoints(run: StepRun, transaction: Transaction): Promise<Checkpoint[]> {
  const checkpoints = await run.journal.checkpoints(transaction);
  assertFit(checkpoints, run.shapes);
  return checkpoints;
}

async function finish(run: StepRun, transaction: Transaction): Promise<Totals | 'behind'> {
  const checkpoints = await fittingCheckpoints(run, transaction);
  if (!areDoneBefore(checkpoints, run.plan.steps.length + 1)) return 'behind';
  const [, verified] = await counting(run, transaction, () => verify(run, transaction));
  const all = Object.entries(addCounts(verified, totalCounts(checkpoints)));
  const counts = Object.fromEntries(
    all.filter(([key, table]) => run.binding.tables.has(key) || mayHaveChanged(table)),
  );
  for (const [key, table] of run.binding.tables) {
    if (!counts[key]?.inserted) continue;
    const warnings = await checkSequences(
      transaction,
      table,
      run.plan.tables[key]?.create === true,
    );
    for (const warning of warnings) run.emit({ type: 'warning', ...warning });
  }
  await run.journal.finish(transaction, counts);
  run.tally.worked = true;
  const matchedBy = (step: number): number =>
    checkpoints.reduce(
      (sum, checkpoint) => sum + (checkpoint.step === step ? checkpoint.matched : 0),
      0,
    );
  return {
    counts,
    matched: run.plan.steps.map(({ kind }, index) =>
      kind === 'once' ? undefined : matchedBy(index + 1),
    ),
  };
}

async function verify(run: StepRun, transaction: Transaction): Promise<void> {
  const { plan } = run;
  if (!plan.verify) return;
  run.tally.step = 'verify';
  const hint =
    plan.transaction === 'single'
      ? 'Everything was rolled back. Correct the migration or the data, then run it again.'
      : 'Its batches are committed, but it is not recorded as applied. Correct the data or add a step, then run it again.';
  const verdict = await callMigration(run, openScope(run, transaction), (context) =>
    plan.verify?.(context),
  ).catch((error: unknown) => {
    throw hasCode(error, 'CALLBACK_FAILED')
      ? new DatamigError('VERIFY_FAILED', error.reason, { hint, cause: error.cause })
      : error;
  });
  if (verdict === false) throw new DatamigError('VERIFY_FAILED', 'It returned false', { hint });
  run.tally.step = undefined;
}

export async function runPlan(run: Run): Promise<Outcome> {
  const flat = { ...run, ...run.mode, ...run.batching, ...run.batching.slice };
  const { end, worked, batches } = await runFlat(flat);
  if (typeof end === 'string') return { kind: end, worked };
  return { kind: 'completed', totals: end, batches };
}

/** Runs a plan whose journal no other runner shares, so that it can only complete or fail. */
export async function runToEnd(run: Run): Promise<Completed> {
  const outcome = await runPlan(run);
  if (outcome.kind === 'completed') return outcome;
  throw new Error(`A run with a journal of its own ended as ${outcome.kind}`);
}

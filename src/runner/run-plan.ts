import { asDatamigError } from '../errors/datamig-error.js';
import { setAsideIn } from '../ledger/journal.js';
import { MemoryJournal } from '../ledger/memory-journal.js';
import { hasSensitiveColumn } from '../migration/plan.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import { nameFailedRow } from '../tables/rows/suspects.js';
import { suggestKeepGoing, warnOfBadRows } from './bad-rows/advice.js';
import { findingLateRefusals } from './bad-rows/late-refusals.js';
import { BoundPlan } from './bound-plan.js';
import { conceal, concealParams } from './conceal.js';
import { withRetriesAndEffects } from './effects.js';
import type { Completed, Halted, Outcome } from './outcome.js';
import { controlOf, type Run, transactionOptions } from './run.js';
import { CurrentStep } from './steps/current-step.js';
import { runSteps } from './steps/run-steps.js';
import { type Transact, Turns } from './turns.js';

/** Runs one direction of one migration, from wherever its journal says that it is. */
export async function runPlan(run: Run): Promise<Outcome> {
  const options = transactionOptions(run);
  const control = controlOf(run);
  const turns = new Turns({
    journal: run.journal,
    transact: withRetriesAndEffects(control, (work) => run.transactions.run(options, work)),
    control,
    sliceMs: run.batching.slice?.sliceMs,
  });
  const current = new CurrentStep();
  try {
    const runInMode = run.plan.transaction === 'single' ? runSingle : runPerBatch;
    const outcome = await runInMode(run, turns, current);
    if ('totals' in outcome) warnOfBadRows(run, outcome);
    return outcome;
  } catch (thrown) {
    const error = asDatamigError(thrown).at(current.place);
    await nameFailedRow(error, run.transactions, options);
    const sensitive = hasSensitiveColumn(run.plan);
    if (sensitive || !run.mode.showValues) conceal(error, sensitive);
    concealParams(error, run.plan.params);
    if (run.mode.dryRun) suggestKeepGoing(run.plan, error);
    throw error;
  }
}

/** Runs a plan whose journal no other runner shares, so that it can only complete or fail. */
export async function runToEnd(run: Run): Promise<Completed | Halted> {
  return completed(await runPlan(run));
}

function completed(outcome: Outcome): Completed | Halted {
  if ('totals' in outcome) return outcome;
  throw new Error(`A run with a journal of its own ended as ${outcome.kind}`);
}

async function runPerBatch(run: Run, turns: Turns, current: CurrentStep): Promise<Outcome> {
  const { mode, batching } = run;
  let { binding } = run;
  if (typeof binding === 'function') {
    const turn = await turns.alone(binding);
    if (turn.kind !== 'taken') return { kind: turn.kind, worked: false };
    binding = turn.value;
  }
  const bound = new BoundPlan(run, binding);
  return runSteps({ bound, turns, control: controlOf(run), mode, batching }, current);
}

/** Runs the same steps with their checkpoints in memory, and all their transactions as one. */
async function runSingle(run: Run, turns: Turns, current: CurrentStep): Promise<Outcome> {
  const { journal, mode } = run;
  const control = controlOf(run);
  const { batchTarget, maxBatchSize } = run.batching;
  const batching = { workers: 1, batchTarget, maxBatchSize };
  const bind = binderOf(run);
  // This outlives an attempt, since one whose COMMIT went unanswered may have done the work.
  let worked = false;
  const turn = await turns.alone(async (transaction) => {
    const bound = await bind(transaction);
    const checkpoints = await journal.checkpoints(transaction);
    const removed = setAsideIn(checkpoints) > 0 ? await journal.badRows(transaction) : [];
    const [outcome, added] = await findingLateRefusals(bound, transaction, async (checksEarly) => {
      const inner = new Turns({
        journal: new MemoryJournal(checkpoints, undefined, removed),
        transact: within(transaction, run),
        control,
      });
      const context = {
        bound,
        turns: inner,
        control,
        mode,
        batching: { ...batching, checksEarly },
      };
      const end = completed(await runSteps(context, current));
      return [end, await inner.journal.badRows(transaction)] as const;
    });
    if (removed.length + added.length > 0)
      await journal.changeBadRows(transaction, { removed, added });
    worked = true;
    await journal.finish(transaction, outcome.totals.counts);
    return outcome;
  });
  return turn.kind === 'taken' ? turn.value : { kind: turn.kind, worked };
}

/** A failed attempt rolls back the tables that it made, so the next must bind the plan anew. */
function binderOf(run: Run): (transaction: Transaction) => Promise<BoundPlan> {
  const { binding } = run;
  if (typeof binding === 'function') {
    return async (transaction) => new BoundPlan(run, await binding(transaction));
  }
  const bound = new BoundPlan(run, binding);
  return async () => bound;
}

/** Does each piece of work in the one open transaction, after looking for a stop or a pause. */
function within(
  transaction: Transaction,
  { journal, stop }: Pick<Run, 'journal' | 'stop'>,
): Transact {
  return async (work) => {
    stop?.throwIfAborted();
    await journal.hold(transaction, 'alone');
    try {
      return await work(transaction);
    } catch (error) {
      throw transaction.explain(error);
    }
  };
}

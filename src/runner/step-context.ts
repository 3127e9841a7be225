import type { Checkpoint } from '../ledger/journal.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import type { BoundPlan } from './bound-plan.js';
import { assertFit } from './checkpoint-fit.js';
import type { RunControl } from './control.js';
import type { Batching, RunMode } from './run.js';
import type { Turns } from './turns.js';

/** What a step is handed. The parts below a step take only the groups that they use. */
export interface StepContext {
  bound: BoundPlan;
  turns: Turns;
  control: RunControl;
  mode: RunMode;
  batching: Batching;
}

/** Reads the run's checkpoints, and fails if the plan's steps no longer fit them. */
export async function fittingCheckpoints(
  { bound, turns }: Pick<StepContext, 'bound' | 'turns'>,
  transaction: Transaction,
): Promise<Checkpoint[]> {
  const checkpoints = await turns.journal.checkpoints(transaction);
  assertFit(checkpoints, bound.shapes);
  return checkpoints;
}

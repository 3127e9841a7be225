import type { Journal } from '../ledger/journal.js';
import type { Plan } from '../migration/plan.js';
import type { TransactionOptions } from '../postgres/connection/settings.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import type { BoundTables } from '../tables/bound-table.js';
import type { BackendMemory } from '../tables/counts/backend-memory.js';
import type { CountedTable } from '../tables/counts/counts.js';
import type { RowLimit } from './canary/row-limit.js';
import type { RunControl } from './control.js';
import type { Throttle } from './throttle/throttle.js';
import type { UndoWork } from './undo-work.js';

/** The tables of one run. Writes are counted on those, and on any that their cascades reach. */
export interface Binding {
  tables: BoundTables;
  counted: readonly CountedTable[];
}

/** Makes the tables that a plan declares with `create`, and then binds the plan. */
export type LateBinding = (transaction: Transaction) => Promise<Binding>;

/** How a real run, a dry run and a test differ, as far as the runner may know it. */
export interface RunMode {
  /** The runner only passes this on to the migration's callbacks. */
  dryRun: boolean;
  /** Whether a server's message may quote a value. With a sensitive column, it never may. */
  showValues: boolean;
  /**
   * Whether to fail where batches pick other rows than one statement would. It needs all steps to
   * be in one real transaction.
   */
  comparesPicks?: boolean | undefined;
}

/** The share of a run that one job of a queue does. */
export interface RunSlice {
  /** The runner keeps to one range, and yields after this many milliseconds. */
  sliceMs: number;
  /** How many workers there are in all processes together. */
  fleetSize: number;
}

/** How large batches are, how many go at once, and what holds them back. */
export interface Batching {
  workers: number;
  /** How long an adaptive batch should take, in milliseconds. */
  batchTarget: number;
  maxBatchSize?: number | undefined;
  throttle?: Throttle | undefined;
  slice?: RunSlice | undefined;
  /** The run stops once it has picked this many rows. It needs there to be one worker. */
  limit?: RowLimit | undefined;
  /** Whether each batch of a `single` migration checks the deferred constraints. */
  checksEarly?: boolean | undefined;
}

/** What `runPlan` is handed. It cannot tell whether the tables and transactions are real. */
export interface Run extends RunControl {
  /** The migration's name, for warnings. */
  name?: string | undefined;
  plan: Plan;
  journal: Journal;
  binding: Binding | LateBinding;
  mode: RunMode;
  batching: Batching;
  settings: Pick<TransactionOptions, 'rowSecurity' | 'searchPath'>;
  /** What earlier runs on the same connections have learned. It saves searches of the catalog. */
  backends?: BackendMemory | undefined;
  undo?: UndoWork | undefined;
}

export function controlOf({ transactions, retries, stop, cancel, emit }: Run): RunControl {
  return { transactions, retries, stop, cancel, emit };
}

export function transactionOptions({ plan, settings, cancel, emit }: Run): TransactionOptions {
  return {
    timeout: plan.timeout,
    lockTimeout: plan.lockTimeout,
    ...settings,
    custom: plan.settings,
    signal: cancel,
    onBlocked: (holders) => emit({ type: 'wait', reason: `a lock held by ${holders}` }),
  };
}

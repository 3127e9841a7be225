import type { Journal } from '../ledger/journal.js';
import type { Plan } from '../migration/plan.js';
import type { TransactionOptions } from '../postgres/connection/settings.js';
import type { Transaction, Transactions } from '../postgres/connection/transaction.js';
import type { BoundTables } from '../tables/bound-table.js';
import type { BackendMemory } from '../tables/counts/backend-memory.js';
import type { CountedTable } from '../tables/counts/write-counter.js';
import type { RunEvent } from './run-event.js';
import type { Throttle } from './throttle/throttle.js';

/** The tables of one run, and those whose writes it counts: the same, and any that cascades reach. */
export interface Binding {
  tables: BoundTables;
  counted: readonly CountedTable[];
}

/** All that the runner is handed. Nothing here says whether the tables and transactions are real. */
export interface FlatRun {
  /** The migration's name, for warnings. */
  name?: string | undefined;
  plan: Plan;
  transactions: Transactions;
  journal: Journal;
  /** A function where tables must be created first. */
  binding: Binding | ((transaction: Transaction) => Promise<Binding>);
  emit(event: RunEvent): void;
  /** Only passed on to the migration's callbacks. */
  dryRun: boolean;
  /** Whether a server's message may quote a value. Those of a migration with sensitive columns never do. */
  showValues: boolean;
  /** Whether to fail where batches pick other rows than one statement would. All steps must be in one real transaction. */
  comparesPicks?: boolean | undefined;
  settings: Pick<TransactionOptions, 'rowSecurity' | 'searchPath'>;
  /** Ends the run after the current batch. */
  stop?: AbortSignal | undefined;
  /** Ends it at once. */
  cancel?: AbortSignal | undefined;
  retries: number;
  workers: number;
  /** How many workers there are in all, where some are in other processes. */
  fleetSize?: number | undefined;
  /** Work on one range only, and return unfinished once this many milliseconds have passed. */
  sliceMs?: number | undefined;
  /** How long an adaptive batch should take, in milliseconds. */
  batchTarget: number;
  maxBatchSize?: number | undefined;
  throttle?: Throttle | undefined;
}

/** A run whose tables all exist. */
export interface BoundRun extends FlatRun {
  binding: Binding;
}

export function transactionOptions({ plan, settings, cancel, emit }: FlatRun): TransactionOptions {
  const onBlocked = (holders: string): void =>
    emit({ type: 'wait', reason: `a lock held by ${holders}` });
  return {
    timeout: plan.timeout,
    lockTimeout: plan.lockTimeout,
    ...settings,
    custom: plan.settings,
    signal: cancel,
    onBlocked,
  };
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

/** How large batches are, how many go at once, and what holds them back. */
export interface Batching {
  workers: number;
  /** How long an adaptive batch should take, in milliseconds. */
  batchTarget: number;
  maxBatchSize?: number | undefined;
  throttle?: Throttle | undefined;
  /** Set where this runner does only a share of the run, as one job of a queue does. */
  slice?:
    | {
        /** The runner keeps to one range, and yields after this many milliseconds. */
        sliceMs: number;
        /** How many workers there are in all processes together. */
        fleetSize: number;
      }
    | undefined;
}

/** What `runPlan` is handed. It cannot tell whether the tables and transactions are real. */
export interface Run {
  /** The migration's name, for warnings. */
  name?: string | undefined;
  plan: Plan;
  transactions: Transactions;
  journal: Journal;
  binding: Binding | LateBinding;
  mode: RunMode;
  batching: Batching;
  settings: Pick<TransactionOptions, 'rowSecurity' | 'searchPath'>;
  retries: number;
  /** What earlier runs on the same connections have learned. It saves searches of the catalog. */
  backends?: BackendMemory | undefined;
  /** Ends the run after the current batch. */
  stop?: AbortSignal | undefined;
  /** Ends the run at once. */
  cancel?: AbortSignal | undefined;
  emit(event: RunEvent): void;
}

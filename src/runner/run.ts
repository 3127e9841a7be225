import type { Journal } from '../ledger/journal.js';
import type { Plan } from '../migration/plan.js';
import type { TransactionOptions } from '../postgres/connection/settings.js';
import type { Transaction, Transactions } from '../postgres/connection/transaction.js';
import type { BoundTables } from '../tables/bound-table.js';
import type { CountedTable } from '../tables/counts/write-counter.js';
import type { RunEvent } from './run-event.js';
import type { Throttle } from './throttle/throttle.js';

/** The tables of one run, and those whose writes it counts: the same, and any that cascades reach. */
export interface Binding {
  tables: BoundTables;
  counted: readonly CountedTable[];
}

/** All that the runner is handed. Nothing here says whether the tables and transactions are real. */
export interface Run {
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
export interface BoundRun extends Run {
  binding: Binding;
}

export function transactionOptions({ plan, settings, cancel, emit }: Run): TransactionOptions {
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

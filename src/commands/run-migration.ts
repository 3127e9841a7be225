import { asDatamigError } from '../errors/datamig-error.js';
import type { Warning } from '../errors/warning.js';
import { runDefaults } from '../execute/job.js';
import { aCount, aFunction, anObject, oneOf } from '../input/check-fields.js';
import { aDuration, type Duration, parseDuration } from '../input/duration.js';
import { MemoryJournal } from '../ledger/memory-journal.js';
import { defineMigration, type Migration } from '../migration/define-migration.js';
import { type Direction, type Plan, planOf } from '../migration/plan.js';
import { type Tables, toTableName } from '../migration/table.js';
import { borrowClient, type Client } from '../postgres/connection/borrow-client.js';
import { withTransactions } from '../postgres/connection/nested-transactions.js';
import { housekeeping } from '../postgres/connection/settings.js';
import type { Transactions } from '../postgres/connection/transaction.js';
import type { TableName } from '../postgres/sql/quote.js';
import { bindPlan } from '../runner/bind-plan.js';
import type { Run } from '../runner/run.js';
import type { RunEvent } from '../runner/run-event.js';
import { runToEnd } from '../runner/run-plan.js';
import type { TableCounts } from '../tables/counts/write-counter.js';
import { aSignal, assertOptions, follow } from '../workspace/workspace.js';

export interface RunMigrationOptions<T extends Tables = Tables> {
  /** If it has a transaction open, the migration runs inside that and commits nothing. */
  client: Client;
  /** Names to use in place of the defaults, by table key. */
  tables?: { [Key in keyof T]?: string | TableName } | undefined;
  direction?: Direction | undefined;
  batchSize?: number | undefined;
  timeout?: Duration | undefined;
  lockTimeout?: Duration | undefined;
  /** Cancels the run, rolling the current transaction back. */
  signal?: AbortSignal | undefined;
  onEvent?: ((event: RunEvent) => void) | undefined;
}

/** What one migration did, where there is no ledger. */
export interface RunMigrationResult<T extends Tables = Tables> {
  durationMs: number;
  tables: { [Key in keyof T]: TableCounts };
  warnings: Warning[];
}

const fields = {
  client: anObject,
  tables: anObject,
  direction: oneOf('up', 'down'),
  batchSize: aCount,
  timeout: aDuration,
  lockTimeout: aDuration,
  signal: aSignal,
  onEvent: aFunction,
};

/**
 * Runs one migration on your own connection and table names. There is no ledger, so nothing is recorded or resumed.
 *
 * @example
 * const { tables } = await runMigration(migration, { client, tables: { things: 'archive.things_2024' } });
 */
export async function runMigration<T extends Tables>(
  migration: Migration<T>,
  options: RunMigrationOptions<T>,
): Promise<RunMigrationResult<T>> {
  assertOptions({ ...options }, fields, ['client']);
  const { client, direction = 'up', batchSize, onEvent } = options;
  const names = Object.entries(options.tables ?? {}).flatMap(([key, name]) =>
    name === undefined ? [] : [[key, toTableName(name)] as const],
  );
  const limits = {
    batchSize,
    timeout: parseDuration(options.timeout),
    lockTimeout: parseDuration(options.lockTimeout),
  };
  const plan = planOf(
    defineMigration(migration as unknown as Migration),
    direction,
    { tables: Object.fromEntries(names) },
    limits,
  );
  const { signal, release } = follow(options.signal);
  try {
    return await borrowClient(client, (connection, inTransaction) =>
      withTransactions(
        connection,
        inTransaction,
        async (transactions) => {
          const binding = await transactions.run({ ...housekeeping, signal }, (db) =>
            bindPlan(db, plan),
          );
          return runUnrecorded<T>(plan, transactions, binding, { signal, onEvent });
        },
        plan.settings,
      ),
    );
  } catch (error) {
    throw asDatamigError(error);
  } finally {
    release();
  }
}

/** Runs a plan from its start to its end, with its checkpoints in memory. */
export async function runUnrecorded<T extends Tables>(
  plan: Plan,
  transactions: Transactions,
  binding: Run['binding'],
  { signal, onEvent }: Pick<RunMigrationOptions, 'signal' | 'onEvent'>,
): Promise<RunMigrationResult<T>> {
  const warnings = new Map<string, Warning>();
  const emit = (event: RunEvent): void => {
    if (event.type === 'warning')
      warnings.set(event.message, { code: event.code, message: event.message });
    onEvent?.(event);
  };
  const started = performance.now();
  const { totals } = await runToEnd({
    mode: { dryRun: false, showValues: true },
    batching: { workers: 1, batchTarget: runDefaults.batchTarget },
    retries: runDefaults.retries,
    settings: {},
    plan,
    transactions,
    binding,
    journal: new MemoryJournal(),
    emit,
    stop: signal,
    cancel: signal,
  });
  const tables = totals.counts as RunMigrationResult<T>['tables'];
  return {
    durationMs: Math.round(performance.now() - started),
    tables,
    warnings: [...warnings.values()],
  };
}

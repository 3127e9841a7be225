import { asDatamigError, DatamigError } from '../errors/datamig-error.js';
import { runUnrecorded } from '../execute/run-unrecorded.js';
import { defineMigration, type Migration } from '../migration/define-migration.js';
import { stepWithoutTransaction } from '../migration/once-options.js';
import { resolveTypedParams } from '../migration/params/resolve-params.js';
import { type Plan, planOf } from '../migration/plan.js';
import { type Tables, toTableName } from '../migration/table.js';
import { checkOptions } from '../options/check-options.js';
import type { RunMigrationOptions } from '../options/public-options.js';
import { resolveOptions } from '../options/resolve-options.js';
import { borrowClient } from '../postgres/connection/borrow-client.js';
import { withTransactions } from '../postgres/connection/nested-transactions.js';
import { housekeeping } from '../postgres/connection/settings.js';
import type { Transactions } from '../postgres/connection/transaction.js';
import type { TableName } from '../postgres/sql/quote.js';
import type { RunMigrationResult } from '../results/results.js';
import { bindPlan } from '../runner/bind-plan.js';
import type { Columns } from '../schema/row-types.js';
import { followSignals } from '../workspace/follow-signals.js';

/**
 * Runs one migration on your own connection and table names. There is no ledger, so nothing is
 * recorded or resumed.
 *
 * @example
 * const tables = { things: 'archive.things_2024' };
 * const { durationMs } = await runMigration(migration, { client, tables });
 */
export async function runMigration<T extends Tables, P extends Columns = Record<never, never>>(
  migration: Migration<T, P>,
  options: RunMigrationOptions<T, NoInfer<P>>,
): Promise<RunMigrationResult<T>> {
  const checked = checkOptions('runMigration', { ...options });
  const tables = tableNames(options.tables ?? {});
  const defined = defineMigration(migration as unknown as Migration);
  const resolved = resolveOptions({ ...checked, values: options }, {}, defined);
  const params = resolveTypedParams(defined, options.params);
  const plan = planOf(defined, resolved.direction, { tables }, resolved, params);
  const { signal, release } = followSignals(resolved.signal);
  const work = async (transactions: Transactions): Promise<RunMigrationResult<T>> => {
    const binding = await transactions.run({ ...housekeeping, signal }, (db) => bindPlan(db, plan));
    return runUnrecorded<T>(plan, transactions, binding, { signal, onEvent: options.onEvent });
  };
  try {
    return await borrowClient(options.client, (connection, inTransaction) => {
      if (inTransaction) assertFitsInTransaction(plan);
      return withTransactions(connection, inTransaction, work, plan.settings);
    });
  } catch (error) {
    throw asDatamigError(error);
  } finally {
    release();
  }
}

function assertFitsInTransaction({ steps }: Plan): void {
  const number = stepWithoutTransaction(steps);
  if (number === undefined) return;
  const reason = `Step ${number} has transaction: false, but the client is in a transaction`;
  throw new DatamigError('USAGE', reason, {
    hint: 'Give runMigration a pool, or a client that is not in a transaction.',
  });
}

function tableNames(
  given: Record<string, string | TableName | undefined>,
): Record<string, TableName> {
  const names = new Map<string, TableName>();
  for (const [tableKey, name] of Object.entries(given)) {
    if (name !== undefined) names.set(tableKey, toTableName(name));
  }
  return Object.fromEntries(names);
}

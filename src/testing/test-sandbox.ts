import { type DatamigError, reword } from '../errors/datamig-error.js';
import type { Warning } from '../errors/warning.js';
import type { Migration } from '../migration/define-migration.js';
import { exampleParams } from '../migration/params/example-params.js';
import { type Direction, type Plan, planOf } from '../migration/plan.js';
import type { Config } from '../options/config-type.js';
import { resolveOptions } from '../options/resolve-options.js';
import type { Transaction, Transactions } from '../postgres/connection/transaction.js';
import { bindingOf } from '../runner/bind-plan.js';
import { createFrozenTables } from '../sandbox/frozen-tables.js';
import { explainRefusal } from '../sandbox/guard/explain-refusal.js';
import { raiseGuard } from '../sandbox/guard/guard.js';
import { Lessons } from '../sandbox/reach/lessons.js';
import { TempNames } from '../sandbox/temp-names.js';

/** A test's temp tables, under the read-only guard. */
export interface TestSandbox {
  binding: ReturnType<typeof bindingOf>;
  transactions: Transactions;
  /** What the tables lack of the live ones that they were copied from. */
  gaps: readonly Warning[];
  /** Rewrites a failure in terms of the real tables. */
  explain(error: DatamigError): DatamigError;
}

/** Makes the tables from the migration's row schemas alone. */
export async function openFrozen(
  transaction: Transaction,
  migration: Migration,
): Promise<TestSandbox> {
  const names = new TempNames();
  const tables = await createFrozenTables(transaction, migration.tables, names);
  return {
    binding: bindingOf(migration, tables, []),
    transactions: await raiseGuard(transaction, 'test'),
    gaps: [],
    explain: (error) =>
      explainRefusal(reword(error, { reason: names.translate(error.reason) }), 'test'),
  };
}

/** Makes empty copies of the live tables, and of all that a write to them can reach. */
export async function openLikeLive(
  transaction: Transaction,
  migration: Migration,
  config: Config = {},
): Promise<TestSandbox> {
  const { openCopySandbox } = await import('../sandbox/copy/copy-sandbox.js');
  const options = resolveOptions({ command: 'up', values: {} }, config);
  const planFor = (direction: Direction): Plan =>
    planOf(migration, direction, {}, { settings: config.settings }, exampleParams(migration));
  const up = planFor('up');
  const plans = migration.down ? [up, planFor('down')] : [up];
  // A test cannot be started over as a dry run can, so it begins with the last round.
  const lessons = new Lessons();
  lessons.round = 3;
  const gaps: Warning[] = [];
  const sandbox = await openCopySandbox(transaction, plans, lessons, {
    isForTest: true,
    skipTriggers: options.alwaysSkipTrigger,
    maxCopyBytes: Number.POSITIVE_INFINITY,
    tempBuffers: '8MB',
    onProgress: () => undefined,
    warn: (warning) => gaps.push(warning),
  });
  const { tables, others } = await sandbox.stage(up);
  const { transactions, explain } = sandbox;
  return { binding: bindingOf(up, tables, others), transactions, gaps, explain };
}

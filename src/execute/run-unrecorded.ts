import { hasCode } from '../errors/datamig-error.js';
import type { Warning } from '../errors/warning.js';
import { MemoryJournal } from '../ledger/memory-journal.js';
import type { Plan } from '../migration/plan.js';
import type { Tables } from '../migration/table.js';
import type { RunMigrationOptions } from '../options/public-options.js';
import { resolveOptions } from '../options/resolve-options.js';
import type { Transactions } from '../postgres/connection/transaction.js';
import type { RunMigrationResult } from '../results/results.js';
import { BadRowsError } from '../runner/bad-rows/bad-rows-error.js';
import type { Run } from '../runner/run.js';
import type { RunEvent } from '../runner/run-event.js';
import { runToEnd } from '../runner/run-plan.js';

const defaults = resolveOptions({ command: 'runMigration', values: {} });

/** Runs a plan from its start to its end, with its checkpoints in memory. */
export async function runUnrecorded<T extends Tables>(
  plan: Plan,
  transactions: Transactions,
  binding: Run['binding'],
  { signal, onEvent }: Pick<RunMigrationOptions, 'signal' | 'onEvent'>,
  undo?: Run['undo'],
): Promise<RunMigrationResult<T>> {
  const warnings = new Map<string, Warning>();
  const emit = (event: RunEvent): void => {
    if (event.type === 'warning') {
      warnings.set(event.message, { code: event.code, message: event.message });
    }
    onEvent?.(event);
  };
  const started = performance.now();
  const { totals } = await runToEnd({
    plan,
    transactions,
    binding,
    undo,
    journal: new MemoryJournal(),
    emit,
    stop: signal,
    cancel: signal,
    retries: defaults.retries,
    mode: { dryRun: false, showValues: true },
    settings: {},
    batching: { workers: 1, batchTarget: defaults.batchTarget },
  }).catch((error: unknown) => {
    if (hasCode(error, 'BAD_ROWS')) error.result = { badRows: BadRowsError.badRowsOf(error) };
    throw error;
  });
  return {
    durationMs: Math.round(performance.now() - started),
    tables: totals.counts as RunMigrationResult<T>['tables'],
    ...(totals.badRows && { badRows: totals.badRows }),
    warnings: [...warnings.values()],
  };
}

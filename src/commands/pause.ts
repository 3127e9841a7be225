import { existsSync } from 'node:fs';
import { listMigrations } from '../history/folder.js';
import type { LedgerRecord } from '../ledger/record.js';
import { pickName } from '../migration/files/pick-name.js';
import { checkOptions } from '../options/check-options.js';
import type { PauseOptions } from '../options/public-options.js';
import { housekeeping } from '../postgres/connection/settings.js';
import { resultOf } from '../results/outcome.js';
import type { MigrationResult, OwnFields, RunResult } from '../results/results.js';
import { withWorkspace } from '../workspace/with-workspace.js';
import type { Workspace } from '../workspace/workspace.js';

/**
 * Stops a migration after its current batch, on every target and machine, and keeps it from
 * starting.
 *
 * @example
 * await pause({ name: 'backfill_names' });
 */
export function pause(options: PauseOptions): Promise<RunResult> {
  return setPaused('pause', options);
}

/**
 * Lifts a pause. The next `up` goes on from the checkpoint; a job queue does so by itself.
 *
 * @example
 * await resume({ name: 'backfill_names' });
 * await up();
 */
export function resume(options: PauseOptions): Promise<RunResult> {
  return setPaused('resume', options);
}

async function setPaused(command: 'pause' | 'resume', options: PauseOptions): Promise<RunResult> {
  const checked = checkOptions(command, options);
  const isPaused = command === 'pause';
  const blank: OwnFields<RunResult> = { dryRun: false, migrations: [] };
  return withWorkspace(checked, blank, (workspace) => {
    const { database, ledger, stop, warn } = workspace;
    return database.run({ ...housekeeping, signal: stop }, async (transaction) => {
      const { records, paused } = await ledger.read(transaction);
      const onDisk = await namesIn(workspace);
      const known = new Set([...records.map(({ name }) => name), ...paused, ...onDisk]);
      const name = pickName(options.name, [...known]);
      await ledger.install(transaction);
      await ledger.setPaused(transaction, name, isPaused);
      const migrations = resultsOf(name, records, isPaused);
      if (!isPaused && !paused.has(name)) {
        warn({ code: 'NOT_PAUSED', message: `${name} was not paused.` });
      }
      if (isPaused && migrations.every(({ status }) => status === 'applied')) {
        warn({
          code: 'ALREADY_APPLIED',
          message: `${name} is applied already. The pause holds for a down, and for new targets.`,
        });
      }
      return { migrations };
    });
  });
}

function resultsOf(
  name: string,
  records: readonly LedgerRecord[],
  isPaused: boolean,
): MigrationResult[] {
  const own = records.filter((record) => record.name === name);
  if (own.length === 0) {
    return [resultOf({ name, target: '' }, { kind: 'observed', record: undefined, isPaused })];
  }
  return own.map((found) => {
    // A runner that is at work is about to stop, so its migration is reported as paused already.
    const record = { ...found, isRunning: found.isRunning && !isPaused };
    return resultOf(record, { kind: 'observed', record, isPaused });
  });
}

/** The machine that pauses a run need not have the files. */
async function namesIn(workspace: Workspace): Promise<string[]> {
  if (!workspace.options.migrations && !existsSync(workspace.dir)) return [];
  const { files } = await listMigrations(workspace);
  return files.map(({ name }) => name);
}

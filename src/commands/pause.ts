import { existsSync } from 'node:fs';
import { Folder } from '../history/folder.js';
import { statusOf } from '../history/survey.js';
import { aString } from '../input/check-fields.js';
import { pickName } from '../migration/files/find-migrations.js';
import { housekeeping } from '../postgres/connection/settings.js';
import type { RunResult } from '../workspace/results.js';
import {
  assertOptions,
  type CommandOptions,
  commandFields,
  runCommand,
} from '../workspace/workspace.js';

export interface PauseOptions extends CommandOptions {
  name: string;
}

/**
 * Stops a migration after its current batch, on every target and machine, and keeps it from starting.
 *
 * @example
 * await pause({ name: 'backfill_names' });
 */
export function pause(options: PauseOptions): Promise<RunResult> {
  return setPaused(options, true);
}

/**
 * Lifts a pause. The next `up` goes on from the checkpoint; a job queue does so by itself.
 *
 * @example
 * await resume({ name: 'backfill_names' });
 * await up();
 */
export function resume(options: PauseOptions): Promise<RunResult> {
  return setPaused(options, false);
}

async function setPaused(options: PauseOptions, paused: boolean): Promise<RunResult> {
  assertOptions(options, { ...commandFields, name: aString }, ['name']);
  const result: Pick<RunResult, 'dryRun' | 'migrations'> = { dryRun: false, migrations: [] };
  return runCommand(options, result, async ({ database, ledger, dir, stop, warn }) => {
    await database.run({ ...housekeeping, signal: stop }, async (transaction) => {
      const contents = await ledger.read(transaction);
      const known = [
        ...contents.records.map(({ name }) => name),
        ...contents.paused,
        ...namesIn(dir),
      ];
      const name = pickName(options.name, [...new Set(known)]);
      await ledger.install(transaction);
      await ledger.setPaused(transaction, name, paused);
      const records = contents.records.filter((record) => record.name === name);
      result.migrations = (records.length > 0 ? records : [undefined]).map((record) => {
        const status = statusOf(
          record && { ...record, isRunning: record.isRunning && !paused },
          paused,
        );
        return { name, target: record?.target ?? '', status, durationMs: 0, tables: {} };
      });
      if (!paused && !contents.paused.has(name))
        warn({ code: 'NOT_PAUSED', message: `${name} was not paused.` });
      if (paused && result.migrations.every(({ status }) => status === 'applied')) {
        warn({
          code: 'ALREADY_APPLIED',
          message: `${name} is applied already. The pause holds for a down, and for new targets.`,
        });
      }
    });
  });
}

/** The machine that pauses a run need not have the files. */
function namesIn(dir: string): string[] {
  return existsSync(dir) ? new Folder(dir).files.map(({ name }) => name) : [];
}

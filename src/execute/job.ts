import { asDatamigError, categoryOf, type DatamigError } from '../errors/datamig-error.js';
import type { Entry } from '../history/entry.js';
import type { Folder } from '../history/folder.js';
import { type Target, type TargetOptions, targetFields } from '../history/targets.js';
import {
  aBoolean,
  aCount,
  aString,
  between,
  type Check,
  someStrings,
} from '../input/check-fields.js';
import { parseDuration } from '../input/duration.js';
import type { Finished } from '../ledger/ledger.js';
import type { LedgerRecord } from '../ledger/record.js';
import type { MigrationFile } from '../migration/files/find-migrations.js';
import { sourceOf } from '../migration/files/import-module.js';
import type { LoadedMigration } from '../migration/files/load-migration.js';
import { type Direction, type Plan, planOf } from '../migration/plan.js';
import { type Pace, paceFields } from '../project/config.js';
import type { Run } from '../runner/run.js';
import type { MigrationResult } from '../workspace/results.js';
import {
  type CommandOptions,
  commandFields,
  usage,
  type Workspace,
} from '../workspace/workspace.js';

/** What `up` and `down` both take. */
export interface RunOptions extends CommandOptions, TargetOptions, Pace {
  /** Only this migration: its whole name, its version, or the words after the version. */
  name?: string | undefined;
  /** For `up`, the last migration to apply. For `down`, the last one to keep. */
  to?: string | undefined;
  /** Lets a migration run although a later one has, or (for `up`) an earlier one has not. */
  allowOutOfOrder?: boolean | undefined;
  /** How many rows each batch looks at, whatever the migrations say. */
  batchSize?: number | undefined;
  /** Rehearses on temp copies, in a read-only transaction. */
  dryRun?: boolean | undefined;
  /** With `dryRun`: shows this many changed rows of each table. True is 5. */
  diff?: number | boolean | undefined;
  /** With `dryRun`: copies about this many rows of each table. */
  sample?: number | undefined;
  /** With `dryRun`: triggers to leave off the copies, as `name` or `table.name`. */
  skipTrigger?: string | string[] | undefined;
}

export const runFields: Record<keyof RunOptions, Check> = {
  ...commandFields,
  ...targetFields,
  ...paceFields,
  name: aString,
  to: aString,
  allowOutOfOrder: aBoolean,
  batchSize: aCount,
  dryRun: aBoolean,
  diff: [between(1, 1000)[0], (value) => aBoolean[1](value) || between(1, 1000)[1](value)],
  sample: between(1, 1_000_000),
  skipTrigger: someStrings,
};

/** Whoever gives one of these believes that nothing will be written. */
export function assertConsistent(options: RunOptions): void {
  const stray = ['diff', 'sample', 'skipTrigger', 'synthetic', 'seed'].find(
    (name) => (Reflect.get(options, name) ?? false) !== false,
  );
  if (stray && !options.dryRun)
    throw usage(
      `--${stray.replace('Trigger', '-trigger')} works only in a dry run`,
      'Add --dry-run. Nothing was run.',
    );
  if (options.name !== undefined && options.to !== undefined)
    throw usage('Give a name or --to, not both');
}

/** One migration that is about to run on one target. */
export interface Job {
  loaded: LoadedMigration;
  target: Target;
  record: LedgerRecord | undefined;
  plan: Plan;
  /** The last migration to finish before this one. The server loses commits from the last backwards, if at all. */
  follows: Finished | undefined;
  /** Filled in as the job runs. */
  result: MigrationResult;
}

/** Loads every migration before any runs, so that a broken file stops the command with nothing written. */
export async function prepareJobs(
  workspace: Workspace,
  folder: Folder,
  entries: readonly Entry[],
  direction: Direction,
  options: RunOptions,
  latest?: Finished,
): Promise<Job[]> {
  const jobs: Job[] = [];
  let follows = latest;
  for (const { name, target, file, record } of entries) {
    const loaded = await folder.load(file as MigrationFile);
    const { migration } = loaded;
    const limit = (field: 'timeout' | 'lockTimeout'): number | undefined =>
      parseDuration(options[field] ?? migration[field] ?? workspace.config[field]);
    const result: MigrationResult = {
      name,
      target: target.id,
      status: direction === 'up' ? 'pending' : 'applied',
      durationMs: 0,
      tables: {},
    };
    try {
      const plan = planOf(migration, direction, target, {
        timeout: limit('timeout'),
        lockTimeout: limit('lockTimeout'),
        batchSize: options.batchSize,
        settings: workspace.config.settings,
      });
      const names = Object.values(migration.tables).map((table) => table.name);
      if (
        target.id !== '' &&
        !Object.keys(target.tables ?? {}).length &&
        names.length > 0 &&
        names.every(({ schema }) => schema !== undefined)
      ) {
        throw usage(
          'All its tables name their own schema, so it would run on the same rows for every target',
          'Keep such migrations in a folder of their own, and run that without --schema.',
        );
      }
      jobs.push({ loaded, target, record, plan, follows, result });
      follows = { name, target: target.id, direction };
    } catch (error) {
      throw locate({ loaded, target }, error);
    }
  }
  return jobs;
}

/** Adds the migration, the target and the line in the migration's file to an error. */
export function locate(
  { loaded, target }: Pick<Job, 'loaded' | 'target'>,
  error: unknown,
): DatamigError {
  return asDatamigError(error).at({
    migration: loaded.name,
    target: target.id,
    source: sourceOf(error, loaded.path),
  });
}

/** Sets the job's status from the error that ended it. */
export function failJob(job: Job, thrown: unknown): DatamigError {
  const error = locate(job, thrown);
  if (error.code === 'PAUSED') job.result.status = 'paused';
  else if (error.code === 'INTERRUPTED') job.result.status = 'interrupted';
  else if (categoryOf(error) !== 'refusal') job.result.status = 'failed';
  return error;
}

export const runDefaults = { retries: 8, batchTarget: 100 };

/** The parts of a run that are the same whether it is real or dry. */
export function commonRun(
  workspace: Workspace,
  { plan, target, result }: Job,
  pace: Pace,
): Pick<Run, 'name' | 'plan' | 'emit' | 'settings' | 'retries'> & { batchTarget: number } {
  const { config } = workspace;
  return {
    name: result.name,
    plan,
    emit: (event) =>
      event.type === 'warning'
        ? workspace.warn(event)
        : workspace.emit({ ...event, name: result.name, target: target.id }),
    settings: { rowSecurity: config.rowSecurity, searchPath: target.searchPath },
    retries: pace.retries ?? config.retries ?? runDefaults.retries,
    batchTarget: parseDuration(pace.batchTarget ?? config.batchTarget) || runDefaults.batchTarget,
  };
}

export function warnIfEdited({ warn }: Workspace, { record, loaded }: Job): void {
  if (!record?.partial || record.checksum === loaded.checksum) return;
  warn({
    code: 'EDITED_HALFWAY',
    message: `${loaded.name} was edited while half finished. Rows that it has passed keep what the old code wrote.`,
  });
}

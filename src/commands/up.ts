import { randomInt } from 'node:crypto';
import { DatamigError } from '../errors/datamig-error.js';
import { assertConsistent, prepareJobs, type RunOptions, runFields } from '../execute/job.js';
import { runJobs } from '../execute/run-jobs.js';
import type { Entry } from '../history/entry.js';
import { type Folder, openFolder } from '../history/folder.js';
import {
  editedFiles,
  mismatches,
  missingFiles,
  outOfOrder,
  pendingOf,
  refuse,
} from '../history/history.js';
import { isUnderWay, survey } from '../history/survey.js';
import { hasTableTargets } from '../history/targets.js';
import { between, type Check } from '../input/check-fields.js';
import type { Finished } from '../ledger/ledger.js';
import { isUnfinished } from '../ledger/record.js';
import { halfFinished } from '../ledger/refusals.js';
import { compareNames } from '../migration/files/find-migrations.js';
import type { RunResult } from '../workspace/results.js';
import { assertOptions, runCommand, usage, type Workspace } from '../workspace/workspace.js';

export interface UpOptions extends RunOptions {
  /** With `dryRun`: rehearses on this many generated rows for each table, in place of copies. */
  synthetic?: number | undefined;
  /** With `synthetic`: the same seed gives the same rows. */
  seed?: number | undefined;
}

export const upFields: Record<keyof UpOptions, Check> = {
  ...runFields,
  synthetic: between(1, 1_000_000),
  seed: between(-(2 ** 31), 2 ** 31 - 1),
};

/**
 * Applies the pending migrations, or with `dryRun` rehearses them. Throws a `DatamigError` at the first that fails.
 *
 * @example
 * const { migrations } = await up({ databaseUrl: process.env.DATABASE_URL, dryRun: true });
 */
export async function up(options: UpOptions = {}): Promise<RunResult> {
  assertOptions(options, upFields);
  assertConsistent(options);
  const { synthetic: rows, seed = randomInt(1_000_000) } = options;
  if (rows !== undefined && options.sample !== undefined)
    throw usage('Give --sample or --synthetic, not both');
  if (rows === undefined && options.seed !== undefined)
    throw usage('--seed works only with --synthetic');
  const synthetic = rows === undefined ? undefined : { rows, seed };
  const result: Omit<RunResult, 'ok' | 'warnings'> = {
    dryRun: options.dryRun === true,
    ...(synthetic && { synthetic }),
    migrations: [],
  };

  return runCommand(options, result, async (workspace) => {
    const folder = openFolder(workspace);
    if (synthetic && !workspace.connectionConfig) {
      const server = await (await import('../embedded/embedded-server.js')).startEmbeddedServer({
        cwd: workspace.project.root,
      });
      workspace.onClose(server.stop);
      workspace.connect({ connectionString: server.url });
    }
    const { due, paused, latest } = await findDue(workspace, folder, options);
    const jobs = await prepareJobs(workspace, folder, due, 'up', options, latest);
    if (!synthetic) return runJobs(workspace, jobs, paused, options, result);
    result.migrations = jobs.map((job) => job.result);
    await (await import('../execute/rehearse-synthetic.js')).rehearseSynthetic(
      workspace,
      jobs,
      options,
      synthetic,
    );
  });
}

/** The entries that `up` should run, target by target. Throws if the files and the ledger do not agree. */
export async function findDue(
  workspace: Workspace,
  folder: Folder,
  options: UpOptions,
): Promise<{ due: Entry[]; paused: Set<string>; latest: Finished | undefined }> {
  refuse(folder.problems);
  const [only, last] = [options.name, options.to].map((name) =>
    name === undefined ? undefined : folder.pick(name).name,
  );
  const { byTarget, paused, records } = await survey(workspace, folder, options);
  const problems: DatamigError[] = [];
  const due = byTarget.flatMap((entries) => {
    const pending = pendingOf(entries);
    const chosen = pending.filter(
      ({ name }) => (only ?? name) === name && compareNames(name, last ?? name) <= 0,
    );
    const { blocking, harmless } = missingFiles(folder, entries);
    for (const { reason, hint, place } of harmless)
      workspace.warn({ code: 'MISSING_FILE', message: `${place.migration}: ${reason}. ${hint}` });
    problems.push(...mismatches(entries), ...editedFiles(folder, entries), ...blocking);
    for (const { record } of pending)
      if (record?.direction === 'down' && isUnfinished(record)) problems.push(halfFinished(record));
    if (!options.allowOutOfOrder && !hasTableTargets(options))
      problems.push(...outOfOrder(entries, chosen), ...skipped(pending, chosen));
    return chosen;
  });
  refuse(problems);
  return { due, paused, latest: records.findLast(({ state }) => state === 'applied') };
}

function skipped([first]: readonly Entry[], [chosen]: readonly Entry[]): DatamigError[] {
  if (!chosen || chosen === first || isUnderWay(chosen)) return [];
  const hint = `Run both with --to ${chosen.name}, or this one alone with --allow-out-of-order.`;
  return [
    new DatamigError('OUT_OF_ORDER', `The earlier ${first?.name} is still pending`, {
      hint,
      migration: chosen.name,
      target: chosen.target.id,
    }),
  ];
}

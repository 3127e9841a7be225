import { DatamigError } from '../errors/datamig-error.js';
import { assertConsistent, prepareJobs, type RunOptions, runFields } from '../execute/job.js';
import { runJobs } from '../execute/run-jobs.js';
import type { Entry } from '../history/entry.js';
import { openFolder } from '../history/folder.js';
import { editedFiles, refuse } from '../history/history.js';
import { isApplied, isUnderWay, type Survey, survey } from '../history/survey.js';
import type { LedgerRecord } from '../ledger/record.js';
import { halfFinished } from '../ledger/refusals.js';
import { compareNames, pickName } from '../migration/files/find-migrations.js';
import type { RunResult } from '../workspace/results.js';
import { assertOptions, runCommand } from '../workspace/workspace.js';

export type DownOptions = RunOptions;

/**
 * Reverts the last applied migration, the named one, or all after `to`. It resumes as `up` does.
 *
 * @example
 * await down({ to: '20261220093000_suffix_things', dryRun: true });
 */
export async function down(options: DownOptions = {}): Promise<RunResult> {
  assertOptions(options, runFields);
  assertConsistent(options);
  const result: Omit<RunResult, 'ok' | 'warnings'> = {
    dryRun: options.dryRun === true,
    migrations: [],
  };
  return runCommand(options, result, async (workspace) => {
    const folder = openFolder(workspace);
    refuse(folder.problems);
    const surveyed = await survey(workspace, folder, options);
    const due = chooseEntries(surveyed, options);
    const missing = due
      .filter(({ file }) => !file)
      .map(
        ({ name, target }) =>
          new DatamigError('MISSING_FILE', 'Its file is gone, so it cannot be reverted', {
            hint: 'Restore the file.',
            migration: name,
            target: target.id,
          }),
      );
    refuse([...missing, ...editedFiles(folder, due)]);
    await runJobs(
      workspace,
      await prepareJobs(workspace, folder, due, 'down', options),
      surveyed.paused,
      options,
      result,
    );
  });
}

function chooseEntries({ byTarget, records }: Survey, options: DownOptions): Entry[] {
  const names = [...new Set(byTarget.flat().map(({ name }) => name))];
  const [named, kept] = [options.name, options.to].map((name) =>
    name === undefined ? undefined : pickName(name, names),
  );
  const order = new Map(records.map((record, index) => [record, index]));
  const isReverting = (entry: Entry): boolean =>
    isUnderWay(entry) && entry.record?.direction === 'down';
  const rank = (entry: Entry): number =>
    isReverting(entry) ? records.length : (order.get(entry.record as LedgerRecord) ?? 0);
  const stacks = byTarget.map((entries) => {
    // Reverting an earlier migration beneath a half-applied one is seldom what was meant.
    const blocker = entries.find(
      (entry) => isUnderWay(entry) && !isReverting(entry) && (named ?? entry.name) === entry.name,
    );
    if (blocker?.record) throw halfFinished(blocker.record);
    return entries
      .filter((entry) => isApplied(entry) || isReverting(entry))
      .sort((a, b) => rank(b) - rank(a));
  });
  if (kept !== undefined) return stacks.flat().filter(({ name }) => compareNames(name, kept) > 0);
  // One name for all targets, so that a run that was cut short does not revert a second one where it had finished.
  const tops = stacks
    .flatMap(([top]) => top ?? [])
    .sort((a, b) => +isReverting(a) - +isReverting(b) || compareNames(a.name, b.name));
  const name = named ?? tops.at(-1)?.name;
  return stacks.flatMap((stack) => {
    const entry = stack.find((candidate) => candidate.name === name);
    if (!entry || entry === stack[0] || options.allowOutOfOrder) return entry ?? [];
    throw new DatamigError('OUT_OF_ORDER', `${stack[0]?.name} was applied after it`, {
      hint: 'Revert that first, or revert this one alone with --allow-out-of-order.',
      migration: entry.name,
      target: entry.target.id,
    });
  });
}

import type { ErrorReport } from '../errors/datamig-error.js';
import { openFolder } from '../history/folder.js';
import { historyProblems } from '../history/history.js';
import { statusOf, survey } from '../history/survey.js';
import { type TargetOptions, targetFields } from '../history/targets.js';
import { aBoolean, aString } from '../input/check-fields.js';
import { type Checkpoint, totalCounts } from '../ledger/journal.js';
import { isUnfinished, type LedgerRecord, type Progress, progressOf } from '../ledger/record.js';
import { pickName } from '../migration/files/find-migrations.js';
import type { CommandResult, MigrationState } from '../workspace/results.js';
import {
  assertOptions,
  type CommandOptions,
  commandFields,
  runCommand,
} from '../workspace/workspace.js';

export interface StatusOptions extends CommandOptions, TargetOptions {
  /** Only this migration. */
  name?: string | undefined;
  /** Makes `ok` false unless every migration is applied and there is no problem. */
  check?: boolean | undefined;
}

export interface StatusResult extends CommandResult {
  migrations: MigrationState[];
  /** Edited, missing and out-of-order files. */
  problems: ErrorReport[];
}

/**
 * Lists each migration's state, and the progress of those that are running. It writes nothing.
 *
 * @example
 * const { ok } = await status({ check: true });
 */
export async function status(options: StatusOptions = {}): Promise<StatusResult> {
  assertOptions(options, { ...commandFields, ...targetFields, name: aString, check: aBoolean });
  const found: Pick<StatusResult, 'migrations' | 'problems'> = { migrations: [], problems: [] };
  const result = await runCommand(options, found, async (workspace) => {
    const { database, ledger } = workspace;
    const folder = openFolder(workspace);
    const { byTarget, records, paused } = await survey(workspace, folder, options);
    const entries = byTarget
      .flat()
      .filter(({ file, record }) => file || record?.state !== 'reverted');
    const shown = new Set(byTarget.flat().map(({ target }) => target.id));
    // Whoever asks from another machine may not know the flags with which a run was started.
    const isSelective = options.schema !== undefined || options.table !== undefined;
    const others = records.filter(
      (record) => !isSelective && !shown.has(record.target) && isUnfinished(record),
    );
    const unlisted = new Set(
      records
        .filter((record) => !isSelective && !shown.has(record.target))
        .map(({ target }) => target),
    );
    if (unlisted.size > 0) {
      const message = `The ledger also has ${unlisted.size} other target(s), such as ${[...unlisted][0]}. Give --schema or --table to list them in full.`;
      workspace.warn({ code: 'OTHER_TARGETS', message });
    }
    const all = [
      ...entries.map(({ name, target, record }) => ({ name, target: target.id, record })),
      ...others.map((record) => ({ name: record.name, target: record.target, record })),
    ];
    const only =
      options.name === undefined
        ? undefined
        : pickName(options.name, [...new Set(all.map(({ name }) => name))]);
    for (const { name, target, record } of all.filter(
      (entry) => (only ?? entry.name) === entry.name,
    )) {
      const state: MigrationState = {
        name,
        target,
        status: statusOf(record, paused.has(name)),
        durationMs: 0,
        tables: {},
      };
      const checkpoints =
        record && isUnfinished(record)
          ? await database.read((db) => ledger.checkpoints(db, record))
          : [];
      found.migrations.push(record ? { ...state, ...detailsOf(record, checkpoints) } : state);
    }
    const problems = [
      ...folder.problems,
      ...byTarget.flatMap((own) => historyProblems(folder, own)),
    ];
    found.problems = problems
      .filter(({ place }) => (only ?? place.migration) === place.migration)
      .map((problem) => problem.toJSON());
  });
  const isSettled =
    result.problems.length === 0 &&
    result.migrations.every((migration) => migration.status === 'applied');
  return { ...result, ok: !options.check || isSettled };
}

function detailsOf(
  record: LedgerRecord,
  checkpoints: readonly Checkpoint[],
): Partial<MigrationState> {
  const { direction, runBy, startedAt, error } = record;
  const finishedAt = isUnfinished(record) ? undefined : (record.finishedAt ?? undefined);
  return {
    direction,
    runBy,
    startedAt,
    finishedAt,
    durationMs: finishedAt ? Math.max(Date.parse(finishedAt) - Date.parse(startedAt), 0) : 0,
    tables: finishedAt ? record.counts : totalCounts(checkpoints),
    progress: finishedAt ? undefined : currentProgress(record, checkpoints),
    error: error ?? undefined,
  };
}

/** Checkpoints say what is committed. Only the heartbeat knows the speed, and how far a `single` migration is. */
function currentProgress(
  { progress, isRunning }: LedgerRecord,
  checkpoints: readonly Checkpoint[],
): Progress | undefined {
  const beat = isRunning ? (progress ?? undefined) : undefined;
  const last = checkpoints.at(-1);
  if (!last || (beat && beat.step > last.step)) return beat;
  const ranges = checkpoints.filter(({ step }) => step === last.step);
  const rowsDone = ranges.reduce((sum, { scanned }) => sum + scanned, 0);
  return progressOf({
    step: last.step,
    steps: Math.max(progress?.steps ?? 0, last.step),
    table: last.shape.table,
    rowsDone,
    rowsTotal: ranges.every(({ done }) => done)
      ? rowsDone
      : ranges.reduce((sum, { estimate }) => sum + estimate, 0),
    rowsPerSecond: beat?.step === last.step ? beat.rowsPerSecond : undefined,
    waiting: beat?.waiting,
  });
}

import type { ErrorReport } from '../errors/datamig-error.js';
import type { Schedule } from '../history/entry.js';
import { type Folder, openFolder } from '../history/folder.js';
import { historyProblems } from '../history/problems.js';
import { readSchedules } from '../history/schedule.js';
import { type Survey, survey } from '../history/survey.js';
import type { Ledger } from '../ledger/ledger.js';
import { isUnfinished, type LedgerRecord } from '../ledger/record.js';
import { findParams, readParams, showParams } from '../ledger/recorded-params.js';
import { readUndoSizes } from '../ledger/undo-records.js';
import { pickName } from '../migration/files/pick-name.js';
import { checkOptions } from '../options/check-options.js';
import type { StatusOptions } from '../options/public-options.js';
import type { Queryable } from '../postgres/sql/query.js';
import { together } from '../postgres/sql/together.js';
import { withBadRows } from '../results/bad-row-details.js';
import { resultOf } from '../results/outcome.js';
import { finishedDetails, unfinishedDetails } from '../results/record-details.js';
import type { CommandResult, MigrationState, OwnFields } from '../results/results.js';
import { CutShort, withWorkspace } from '../workspace/with-workspace.js';
import type { Workspace } from '../workspace/workspace.js';

export interface StatusResult extends CommandResult {
  migrations: MigrationState[];
  /** Edited, missing and out-of-order files. */
  problems: ErrorReport[];
}

/** One migration on one target that `status` shows. */
interface Listed {
  name: string;
  target: string;
  record: LedgerRecord | undefined;
  schedule: Pick<Schedule, 'isBackground' | 'waitsFor'> | undefined;
}

/**
 * Lists each migration's state, and the progress of those that are running. It writes nothing.
 *
 * @example
 * const { ok } = await status({ check: true });
 */
export async function status(options: StatusOptions = {}): Promise<StatusResult> {
  const checked = checkOptions('status', options);
  const blank: OwnFields<StatusResult> = { migrations: [], problems: [] };
  const result = await withWorkspace(checked, blank, async (workspace) =>
    readStatus(workspace, await openFolder(workspace)),
  );
  return withVerdict(options, result);
}

export async function readStatus(
  workspace: Workspace,
  folder: Folder,
): Promise<OwnFields<StatusResult> | CutShort<Partial<StatusResult>>> {
  const surveyed = await survey(workspace, folder);
  await readSchedules(folder, surveyed);
  const others = await onOtherTargets(workspace, folder, surveyed);
  const listed = [...onChosenTargets(surveyed), ...others];
  const names = [...new Set(listed.map(({ name }) => name))];
  const only = workspace.options.name && pickName(workspace.options.name, names);
  const isWanted = (name: string | undefined): boolean => !only || name === only;
  const { ledger } = workspace;
  const migrations: MigrationState[] = [];
  try {
    const detailed = await workspace.database.read(async (db) => {
      const [params, sizes] = await together([
        readParams(db, ledger.tables),
        readUndoSizes(db, ledger.tables),
      ]);
      for (const each of listed.filter(({ name }) => isWanted(name))) {
        const state = await stateOf(db, ledger, each, surveyed.paused.has(each.name));
        const size = sizes.find(({ name, target }) => name === each.name && target === each.target);
        if (size) state.undo = { rows: size.rows, bytes: size.bytes };
        const recorded = each.record && findParams(params, each, each.record.direction);
        if (recorded) state.params = showParams(recorded);
        migrations.push(state);
      }
      return withBadRows(db, ledger.tables, migrations);
    });
    const ofHistory = surveyed.byTarget.flatMap((entries) => historyProblems(folder, entries));
    const problems = [...folder.problems, ...ofHistory]
      .filter(({ place }) => isWanted(place.migration))
      .map((problem) => problem.toJSON());
    return { migrations: detailed, problems };
  } catch (error) {
    return new CutShort(error, { migrations });
  }
}

/** Sets `ok` as `check` asks. */
export function withVerdict(options: StatusOptions, result: StatusResult): StatusResult {
  const isSettled =
    result.problems.length === 0 &&
    result.migrations.every(
      (each) => each.status === 'applied' || (each.background && options.name === undefined),
    );
  return { ...result, ok: !options.check || isSettled };
}

function onChosenTargets({ byTarget }: Survey): Listed[] {
  return byTarget
    .flat()
    .filter(({ file, record }) => file || record?.state !== 'reverted')
    .map(({ name, target, record, schedule }) => ({ name, target: target.id, record, schedule }));
}

/**
 * The unfinished runs on other targets, unless the command names its targets. Whoever asks from
 * another machine may not know the flags with which a run was started.
 */
async function onOtherTargets(
  { options, warn }: Workspace,
  folder: Folder,
  { byTarget, records }: Survey,
): Promise<Listed[]> {
  if (options.given.has('schema') || options.given.has('table')) return [];
  const shown = new Set(byTarget.flat().map(({ target }) => target.id));
  const others = records.filter(({ target }) => !shown.has(target));
  const targets = [...new Set(others.map(({ target }) => target))];
  if (targets.length > 0) {
    const example = targets[0] || 'the default target';
    const message =
      `The ledger also has ${targets.length} other target(s), such as ${example}. ` +
      'Give --schema or --table to list them in full.';
    warn({ code: 'OTHER_TARGETS', message });
  }
  const listed: Listed[] = [];
  for (const record of others.filter(isUnfinished)) {
    const file = folder.files.find(({ name }) => name === record.name);
    const loaded = file && (await folder.load(file).catch(() => undefined));
    const schedule = { isBackground: loaded?.migration.background === true, waitsFor: [] };
    listed.push({ name: record.name, target: record.target, record, schedule });
  }
  return listed;
}

async function stateOf(
  db: Queryable,
  ledger: Ledger,
  listed: Listed,
  isPaused: boolean,
): Promise<MigrationState> {
  const { record, schedule } = listed;
  const result: MigrationState = resultOf(listed, { kind: 'observed', record, isPaused });
  if (schedule?.isBackground) result.background = true;
  if (schedule?.waitsFor.length) result.waitsFor = schedule.waitsFor;
  if (!record) return result;
  if (!isUnfinished(record)) return { ...result, ...finishedDetails(record) };
  const checkpoints = await ledger.checkpoints(db, record);
  return { ...result, ...unfinishedDetails(record, checkpoints) };
}

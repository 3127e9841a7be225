import { DatamigError } from '../errors/datamig-error.js';
import { type Entry, hasFile, isApplied, isUnderWay } from '../history/entry.js';
import type { Folder } from '../history/folder.js';
import { editedFiles, refuse } from '../history/problems.js';
import { readSchedules } from '../history/schedule.js';
import { type Survey, survey } from '../history/survey.js';
import type { LedgerRecord } from '../ledger/record.js';
import { halfFinished } from '../ledger/refusals.js';
import { readUndoRecords, type UndoRecord } from '../ledger/undo-records.js';
import { compareNames } from '../migration/files/find-migrations.js';
import { pickName } from '../migration/files/pick-name.js';
import type { ResolvedOptions } from '../options/resolve-options.js';
import type { Workspace } from '../workspace/workspace.js';
import { isPassedOver, stillAwaited } from './down-and-background.js';
import type { Choice } from './due-migration.js';
import { undoRecordOf } from './undo-plan.js';

/** What `down` should revert, target by target. Throws if a file is gone or was edited. */
export async function chooseDown(workspace: Workspace, folder: Folder): Promise<Choice> {
  refuse(folder.problems);
  // Another `down` deletes what is stored once it has finished. If that were read last, a migration
  // could seem to be under way with no undo.
  const stored = await workspace.database.read((db) =>
    readUndoRecords(db, workspace.ledger.tables),
  );
  const surveyed = await survey(workspace, folder);
  // Schedules matter here only for half-finished migrations, and loading files takes time.
  if (surveyed.byTarget.flat().some(isUnderWay)) await readSchedules(folder, surveyed);
  const chosen = chooseEntries(surveyed, workspace.options, stored);
  if (!workspace.options.allowOutOfOrder) refuse(stillAwaited(surveyed.byTarget.flat(), chosen));
  const missing = chosen.filter((entry) => !hasFile(entry)).map((entry) => fileGone(folder, entry));
  refuse([...missing, ...editedFiles(folder, chosen)]);
  return { direction: 'down', entries: chosen.filter(hasFile), paused: surveyed.paused, stored };
}

function fileGone({ isImported }: Folder, { name, target }: Entry): DatamigError {
  return new DatamigError('MISSING_FILE', 'Its file is gone, so it cannot be reverted', {
    hint: isImported ? 'Pass it in migrations.' : 'Restore the file.',
    migration: name,
    target: target.id,
  });
}

function isReverting(entry: Entry): boolean {
  return isUnderWay(entry) && entry.record?.direction === 'down';
}

function chooseEntries(
  { byTarget, records }: Survey,
  options: ResolvedOptions,
  stored: readonly UndoRecord[],
): Entry[] {
  const names = [...new Set(byTarget.flat().map(({ name }) => name))];
  const named = options.name && pickName(options.name, names);
  const kept = options.to && pickName(options.to, names);
  const isLeftAlone = (entry: Entry): boolean =>
    named !== entry.name && isPassedOver(entry, byTarget.flat(), kept);
  const isTurnable = (entry: Entry): boolean =>
    isUnderWay(entry) && undoRecordOf(stored, entry) !== undefined && !isLeftAlone(entry);
  for (const entry of byTarget.flat()) {
    // Reverting an earlier migration beneath a half-applied one is seldom what was meant.
    const isHalfApplied = isUnderWay(entry) && !isReverting(entry) && !isTurnable(entry);
    if (isHalfApplied && isLeftAlone(entry)) continue;
    const isInTheWay = isHalfApplied && (!named || named === entry.name);
    if (isInTheWay && entry.record) throw halfFinished(entry.record);
  }
  const stacks = stacksOf(byTarget, records, isTurnable);
  if (kept) return stacks.flat().filter(({ name }) => compareNames(name, kept) > 0);

  const name = named ?? latestName(stacks);
  return stacks.flatMap((stack) => {
    const [top] = stack;
    const entry = stack.find((candidate) => candidate.name === name);
    if (!top || !entry) return [];
    if (entry === top || options.allowOutOfOrder) return entry;
    throw new DatamigError('OUT_OF_ORDER', `${top.name} was applied after it`, {
      hint: 'Revert that first, or revert this one alone with --allow-out-of-order.',
      migration: entry.name,
      target: entry.target.id,
    });
  });
}

/** What each target can revert: first any that is half done, then the last applied first. */
function stacksOf(
  byTarget: readonly Entry[][],
  records: readonly LedgerRecord[],
  isTurnable: (entry: Entry) => boolean,
): Entry[][] {
  const order = new Map<LedgerRecord | undefined, number>(
    records.map((record, index) => [record, index]),
  );
  const rank = (entry: Entry): number => {
    if (isReverting(entry)) return records.length + 1;
    if (isTurnable(entry)) return records.length;
    return order.get(entry.record) ?? 0;
  };
  return byTarget.map((entries) =>
    entries
      .filter((entry) => isApplied(entry) || isReverting(entry) || isTurnable(entry))
      .sort((a, b) => rank(b) - rank(a)),
  );
}

/**
 * All targets revert the same migration. Otherwise a command that was cut short and is repeated
 * would revert a second one on the targets that it had finished.
 */
function latestName(stacks: readonly Entry[][]): string | undefined {
  const tops = stacks.flatMap(([top]) => top ?? []).sort((a, b) => compareNames(a.name, b.name));
  return (tops.findLast(isReverting) ?? tops.findLast(isUnderWay) ?? tops.at(-1))?.name;
}

import { DatamigError } from '../errors/datamig-error.js';
import { isEdited } from '../ledger/record.js';
import { compareNames } from '../migration/files/find-migrations.js';
import {
  type Entry,
  isApplied,
  isBackground,
  isUnderWay,
  markCommand,
  pendingOf,
} from './entry.js';
import type { Folder } from './folder.js';
import { missingFiles } from './missing-files.js';
import { scheduleProblems } from './schedule.js';

/** Every way in which one target's records and the files disagree. */
export function historyProblems(folder: Folder, entries: readonly Entry[]): DatamigError[] {
  const { blocking, harmless } = missingFiles(folder, entries);
  return [
    ...mismatches(entries),
    ...editedFiles(folder, entries),
    ...blocking,
    ...harmless,
    ...scheduleProblems(entries),
    ...outOfOrder(entries, pendingOf(entries)),
  ];
}

/** Applied files that have changed since. */
export function editedFiles(folder: Folder, entries: readonly Entry[]): DatamigError[] {
  return entries.flatMap((entry) => {
    const { name, target, file, record } = entry;
    if (!file || !record || !isApplied(entry) || !isEdited(record, folder.origin(file))) return [];
    return new DatamigError('CHECKSUM_MISMATCH', 'The file was edited after it was applied', {
      hint: `The edit will not run. Undo it, or accept it with ${markCommand(entry, 'applied')}.`,
      migration: name,
      target: target.id,
    });
  });
}

/** Of the entries that are about to run, those older than one that has run on the same target. */
export function outOfOrder(entries: readonly Entry[], due: readonly Entry[]): DatamigError[] {
  const latest = entries.findLast((entry) => isApplied(entry) || isUnderWay(entry));
  if (!latest) return [];
  const reason = `It is pending, but the later ${latest.name} has run already`;
  const hint =
    'If the order does not matter to them, run it with --allow-out-of-order. ' +
    'Otherwise give it a later version.';
  // A migration that is under way was allowed to start, and a background one is meant to be passed.
  const late = due
    .filter((each) => !isUnderWay(each) && !isBackground(each))
    .filter((each) => compareNames(each.name, latest.name) < 0);
  // A file that does not load may be a background one too.
  return late.map(
    ({ name, target, schedule }) =>
      schedule?.loadError ??
      new DatamigError('OUT_OF_ORDER', reason, { hint, migration: name, target: target.id }),
  );
}

export function mismatches(entries: readonly Entry[]): DatamigError[] {
  return entries.flatMap(({ mismatch }) => mismatch ?? []);
}

/** Throws the first problem, and says how many more there are. */
export function refuse(problems: readonly DatamigError[]): void {
  const [first] = problems;
  if (!first) return;
  if (problems.length > 1) first.hint += ` datamig check lists all ${problems.length} problems.`;
  throw first;
}

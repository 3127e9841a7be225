import { DatamigError } from '../errors/datamig-error.js';
import { isEdited } from '../ledger/record.js';
import { earlierChecksums } from '../migration/files/earlier-checksums.js';
import {
  compareNames,
  type MigrationFile,
  readSource,
  versionOf,
} from '../migration/files/find-migrations.js';
import type { Entry } from './entry.js';
import type { Folder } from './folder.js';
import { isApplied, isUnderWay } from './survey.js';

/** What to add to a command in a hint so that it reaches the entry's target. */
function targetFlags({ target }: Entry): string {
  return target.id === '' ? '' : ' (with the same --schema or --table)';
}

/** Applied files that have changed since. */
export function editedFiles(folder: Folder, entries: readonly Entry[]): DatamigError[] {
  return entries.flatMap((entry) => {
    const { name, target, file, record } = entry;
    if (!file || !record || !isApplied(entry) || !isEdited(record, folder.origin(file))) return [];
    return new DatamigError('CHECKSUM_MISMATCH', 'The file was edited after it was applied', {
      hint: `The edit will not run. Undo it, or accept it with datamig mark ${name} --as applied${targetFlags(entry)}.`,
      migration: name,
      target: target.id,
    });
  });
}

/** A file is compared with each missing record of each target, so these are worked out once. */
const checksumsByFile = new WeakMap<MigrationFile, Set<string>>();

/** The words after the version, whatever their case and separators. */
function wordsOf(name: string): string {
  return name.replace(/^\d+|[_\-\s]/g, '').toLowerCase();
}

/** Whether a pending file has the version, the words or the code of a record whose file is gone. */
function mayBeRenamed(folder: Folder, gone: Entry, { name, file }: Entry): boolean {
  if (!file || !gone.record) return false;
  if (versionOf(name) === versionOf(gone.name)) return true;
  if (wordsOf(name) !== '' && wordsOf(name) === wordsOf(gone.name)) return true;
  if (folder.origin(file).checksum === gone.record.checksum) return true;
  const checksums = checksumsByFile.get(file) ?? earlierChecksums(readSource(file));
  checksumsByFile.set(file, checksums);
  return checksums.has(gone.record.checksum);
}

/** Records with no file. `blocking` are those past which `up` cannot safely go. */
export function missingFiles(
  folder: Folder,
  entries: readonly Entry[],
): { blocking: DatamigError[]; harmless: DatamigError[] } {
  const missing = entries.filter((entry) => !entry.file && (isApplied(entry) || isUnderWay(entry)));
  const found = { blocking: [] as DatamigError[], harmless: [] as DatamigError[] };
  for (const entry of missing) {
    const { name, target } = entry;
    const place = { migration: name, target: target.id };
    const forget = `datamig mark ${name} --as pending${targetFlags(entry)}`;
    // Under its new name it would be applied a second time.
    const renamed = pendingOf(entries).find((other) => mayBeRenamed(folder, entry, other));
    if (renamed) {
      const hint =
        `If it is the same migration, give it its old name back, or run datamig mark ${renamed.name} ` +
        `--as applied and then ${forget}. If ${renamed.name} is a new one that should run, ` +
        'run only the last of these commands.';
      found.blocking.push(
        new DatamigError('MISSING_FILE', `Its file seems to have been renamed to ${renamed.name}`, {
          ...place,
          hint,
        }),
      );
    } else {
      const reason = `It is ${isApplied(entry) ? 'applied' : 'half finished'}, but its file is gone`;
      const error = new DatamigError('MISSING_FILE', reason, {
        ...place,
        hint: `Restore the file, or forget it with ${forget}.`,
      });
      found[isApplied(entry) ? 'harmless' : 'blocking'].push(error);
    }
  }
  return found;
}

/** Of the entries that are about to run, those older than one that has run on the same target. */
export function outOfOrder(entries: readonly Entry[], due: readonly Entry[]): DatamigError[] {
  const latest = entries.findLast((entry) => isApplied(entry) || isUnderWay(entry));
  // One that has begun was allowed to.
  return due
    .filter((entry) => latest && !isUnderWay(entry) && compareNames(entry.name, latest.name) < 0)
    .map(
      ({ name, target }) =>
        new DatamigError(
          'OUT_OF_ORDER',
          `It is pending, but the later ${latest?.name} has run already`,
          {
            hint: 'If the order does not matter to them, run it with --allow-out-of-order. Otherwise give it a later version.',
            migration: name,
            target: target.id,
          },
        ),
    );
}

export function mismatches(entries: readonly Entry[]): DatamigError[] {
  return entries.flatMap(({ mismatch }) => mismatch ?? []);
}

export function pendingOf(entries: readonly Entry[]): Entry[] {
  return entries.filter((entry) => entry.file && !isApplied(entry));
}

/** Throws the first problem, and says how many more there are. */
export function refuse(problems: readonly DatamigError[]): void {
  const [first] = problems;
  if (!first) return;
  if (problems.length > 1) first.hint += ` datamig check lists all ${problems.length} problems.`;
  throw first;
}

/** Every way in which one target's records and the files disagree. */
export function historyProblems(folder: Folder, entries: readonly Entry[]): DatamigError[] {
  const { blocking, harmless } = missingFiles(folder, entries);
  return [
    ...mismatches(entries),
    ...editedFiles(folder, entries),
    ...blocking,
    ...harmless,
    ...outOfOrder(entries, pendingOf(entries)),
  ];
}

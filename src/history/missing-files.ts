import { DatamigError } from '../errors/datamig-error.js';
import { earlierChecksums } from '../migration/files/earlier-checksums.js';
import { type MigrationFile, readSource, versionOf } from '../migration/files/find-migrations.js';
import {
  type Entry,
  type EntryWithFile,
  isApplied,
  isUnderWay,
  markCommand,
  pendingOf,
} from './entry.js';
import type { Folder } from './folder.js';

/** Records with no file. `blocking` are those past which `up` cannot safely go. */
export function missingFiles(
  folder: Folder,
  entries: readonly Entry[],
): { blocking: DatamigError[]; harmless: DatamigError[] } {
  const missing = entries.filter((entry) => !entry.file && (isApplied(entry) || isUnderWay(entry)));
  const blocking: DatamigError[] = [];
  const harmless: DatamigError[] = [];
  for (const entry of missing) {
    // Under a new name, the migration would be applied a second time.
    const renamed = pendingOf(entries).find((other) => mayBeRenamed(folder, entry, other));
    if (renamed) blocking.push(seemsRenamed(entry, renamed));
    else if (isApplied(entry)) harmless.push(fileIsGone(folder, entry, 'applied'));
    else blocking.push(fileIsGone(folder, entry, 'half finished'));
  }
  return { blocking, harmless };
}

/** How to say that a migration is missing, and what to do about that. */
function absenceFrom({ isImported }: Folder): { fact: string; remedy: string } {
  if (isImported) return { fact: 'it is not in migrations', remedy: 'Pass it too' };
  return { fact: 'its file is gone', remedy: 'Restore the file' };
}

function fileIsGone(folder: Folder, entry: Entry, state: string): DatamigError {
  const { fact, remedy } = absenceFrom(folder);
  return new DatamigError('MISSING_FILE', `It is ${state}, but ${fact}`, {
    migration: entry.name,
    target: entry.target.id,
    hint: `${remedy}, or forget it with ${markCommand(entry, 'pending')}.`,
  });
}

function seemsRenamed(entry: Entry, { name }: Entry): DatamigError {
  return new DatamigError('MISSING_FILE', `Its file seems to have been renamed to ${name}`, {
    migration: entry.name,
    target: entry.target.id,
    hint:
      `If it is the same migration, give it its old name back, or run datamig mark ${name} ` +
      `--as applied and then ${markCommand(entry, 'pending')}. If ${name} is a new one that ` +
      'should run, run only the last of these commands.',
  });
}

/** A file is compared with each missing record of each target, so these are worked out once. */
const checksumsByFile = new WeakMap<MigrationFile, Set<string>>();

/** The words after the version, whatever their case and separators. */
function wordsOf(name: string): string {
  return name.replace(/^\d+|[_\-\s]/g, '').toLowerCase();
}

/** Whether a pending file has the version, the words or the code of a record whose file is gone. */
function mayBeRenamed(folder: Folder, gone: Entry, { name, file }: EntryWithFile): boolean {
  if (!gone.record) return false;
  if (versionOf(name) === versionOf(gone.name)) return true;
  if (wordsOf(name) !== '' && wordsOf(name) === wordsOf(gone.name)) return true;
  if (folder.origin(file).checksum === gone.record.checksum) return true;
  if (folder.isImported) return false;
  const checksums = checksumsByFile.get(file) ?? earlierChecksums(readSource(file));
  checksumsByFile.set(file, checksums);
  return checksums.has(gone.record.checksum);
}

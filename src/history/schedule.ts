import { asDatamigError, DatamigError } from '../errors/datamig-error.js';
import { isUnfinished, type LedgerRecord } from '../ledger/record.js';
import { compareNames } from '../migration/files/find-migrations.js';
import type { LoadedMigration } from '../migration/files/load-migration.js';
import { pickName } from '../migration/files/pick-name.js';
import { type Entry, type EntryWithFile, isApplied, pendingOf, type Schedule } from './entry.js';
import type { Folder } from './folder.js';
import type { Survey } from './survey.js';

/**
 * Gives each pending entry its schedule. Only a migration's file says when it may run, so the
 * ledger needs no word of it. Applied files are not loaded, since they may import what is gone.
 */
export async function readSchedules(folder: Folder, { byTarget, records }: Survey): Promise<void> {
  const applied = records.filter(({ state }) => state === 'applied');
  const known = [...new Set([...folder.files, ...applied].map(({ name }) => name))];
  for (const entries of byTarget) {
    for (const entry of pendingOf(entries)) {
      const schedule = await scheduleOf(folder, entry, known);
      const waitsFor = schedule.after.filter((name) => !hasRun(name, entries, records));
      entry.schedule = { ...schedule, waitsFor };
    }
  }
}

/** A file that does not load is an error only for the command that comes to run it. */
async function scheduleOf(
  folder: Folder,
  { file }: EntryWithFile,
  known: readonly string[],
): Promise<Omit<Schedule, 'waitsFor'>> {
  let loaded: LoadedMigration;
  try {
    loaded = await folder.load(file);
  } catch (error) {
    return { isBackground: false, after: [], loadError: asDatamigError(error) };
  }
  const isBackground = loaded.migration.background === true;
  try {
    return { isBackground, after: awaitedNames(loaded, known) };
  } catch (error) {
    return { isBackground, after: [], problem: asDatamigError(error) };
  }
}

/** The whole names of a migration's `after`. Each must be earlier, which also rules out a cycle. */
export function awaitedNames(
  { name, migration }: LoadedMigration,
  known: readonly string[],
): string[] {
  const invalid = (reason: string, hint: string): DatamigError =>
    new DatamigError('INVALID_MIGRATION', reason, { hint, migration: name });
  const names = [migration.after ?? []].flat().map((given) => {
    try {
      return pickName(given, known);
    } catch (error) {
      const reason = `Its after is not valid: ${asDatamigError(error).reason}`;
      throw invalid(reason, 'Correct the name, or take it out. datamig status lists the names.');
    }
  });
  const notEarlier = names.find((other) => compareNames(other, name) >= 0);
  if (notEarlier === undefined) return [...new Set(names)];
  throw invalid(
    `Its after names ${notEarlier}, which is not an earlier migration`,
    'Take that name out, or give this migration a later version.',
  );
}

/**
 * A migration cannot run on a target if its file is gone, or if that is another one's `--table`
 * target. What counts then is that it has been applied elsewhere, and is unfinished nowhere.
 */
function hasRun(name: string, entries: readonly Entry[], all: readonly LedgerRecord[]): boolean {
  const entry = entries.find((each) => each.name === name);
  if (entry && (entry.file || isApplied(entry))) return isApplied(entry);
  const records = all.filter((record) => record.name === name);
  return records.some(({ state }) => state === 'applied') && !records.some(isUnfinished);
}

export function scheduleProblems(entries: readonly Entry[]): DatamigError[] {
  return entries.flatMap(({ schedule }) => schedule?.problem ?? []);
}

import type { DatamigError } from '../errors/datamig-error.js';
import { isUnfinished, type LedgerRecord } from '../ledger/record.js';
import type { MigrationFile } from '../migration/files/find-migrations.js';
import type { Target } from './target.js';

/** One migration on one target: its file, its record, or both. */
export interface Entry {
  name: string;
  target: Target;
  file: MigrationFile | undefined;
  record: LedgerRecord | undefined;
  /** Why the ledger cannot say whether the target's tables have had the migration. */
  mismatch?: DatamigError | undefined;
  /** Set on a pending entry by `readSchedules`. */
  schedule?: Schedule | undefined;
}

/** When a pending migration may run, as its file says. */
export interface Schedule {
  isBackground: boolean;
  /** The whole names of the migrations in its `after`. */
  after: string[];
  /** Those of them that are not applied yet. */
  waitsFor: string[];
  /** What is wrong with its `after`. */
  problem?: DatamigError | undefined;
  /** Why the file could not be asked. */
  loadError?: DatamigError | undefined;
}

export interface EntryWithFile extends Entry {
  file: MigrationFile;
}

export function hasFile(entry: Entry): entry is EntryWithFile {
  return entry.file !== undefined;
}

export function isBackground({ schedule }: Entry): boolean {
  return schedule?.isBackground === true;
}

export function isApplied({ record }: Entry): boolean {
  return record?.state === 'applied';
}

/** Whether it is unfinished, and some of its work is committed or is being done now. */
export function isUnderWay({ record }: Entry): boolean {
  if (!record || !isUnfinished(record)) return false;
  return record.partial || record.isRunning || record.direction === 'down';
}

export function pendingOf(entries: readonly Entry[]): EntryWithFile[] {
  return entries.filter(hasFile).filter((entry) => !isApplied(entry));
}

/** The `mark` command for a hint, with a reminder of the flags that reach the entry's target. */
export function markCommand({ name, target }: Entry, as: 'applied' | 'pending'): string {
  const command = `datamig mark ${name} --as ${as}`;
  if (target.id === '') return command;
  return `${command} (with the same --schema or --table)`;
}

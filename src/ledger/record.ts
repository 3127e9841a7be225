import type { ErrorReport } from '../errors/datamig-error.js';
import { differByEdit } from '../migration/files/differ-by-edit.js';
import type { MigrationFile } from '../migration/files/find-migrations.js';
import type { Direction } from '../migration/plan.js';
import type { Counts } from '../tables/counts/counts.js';

/** How far the current step of a run has come. */
export interface Progress {
  step: number;
  steps: number;
  /** The table that the step scans; absent for `once`. */
  table?: string | undefined;
  rowsDone: number;
  /** An estimate until the step ends. */
  rowsTotal: number;
  percent: number;
  rowsPerSecond?: number | undefined;
  timeLeftMs?: number | undefined;
  /** Why the run is waiting, when it is. */
  waiting?: string | undefined;
}

export function progressOf(known: Omit<Progress, 'percent' | 'timeLeftMs'>): Progress {
  const { rowsDone, rowsPerSecond } = known;
  const rowsTotal = Math.max(known.rowsTotal, rowsDone);
  const percent = rowsTotal === 0 ? 0 : Math.floor((100 * rowsDone) / rowsTotal);
  let timeLeftMs: number | undefined;
  if (rowsPerSecond) timeLeftMs = Math.round((1000 * (rowsTotal - rowsDone)) / rowsPerSecond);
  return { ...known, rowsTotal, percent, timeLeftMs };
}

/** A migration's name and a target's id, which together find a record. */
export interface RecordId {
  name: string;
  target: string;
}

/** The file that a record was made from. */
export interface Origin {
  checksum: string;
  language: MigrationFile['language'];
}

/** state-changes.ts has the legal changes between these. */
export type RecordState = 'running' | 'interrupted' | 'failed' | 'applied' | 'reverted';

/** What the ledger holds for one migration on one target. */
export interface LedgerRecord extends RecordId, Origin {
  /** The state as the last runner left it. A runner that was killed leaves `running`. */
  state: RecordState;
  direction: Direction;
  /** It changes when the migration is begun afresh or marked, so an earlier runner can tell. */
  runId: string;
  runBy: string;
  startedAt: string;
  finishedAt: string | null;
  /** `isAtLimit` is set where the run was stopped by `--limit`. */
  progress: (Progress & { isAtLimit?: true }) | null;
  counts: Counts;
  error: ErrorReport | null;
  /** Whether a runner is at work on it now: it has a fresh heartbeat, or holds the lock. */
  isRunning: boolean;
  /** The processes that have reported progress in the last few seconds. */
  runners: string[];
  /** Whether a run that is not finished has committed some of its work. */
  partial: boolean;
}

export function isUnfinished({ state }: Pick<LedgerRecord, 'state'>): boolean {
  return state !== 'applied' && state !== 'reverted';
}

/** The state in which a run in this direction ends. */
export function finalState(direction: Direction): 'applied' | 'reverted' {
  return direction === 'up' ? 'applied' : 'reverted';
}

/**
 * Whether the migration is known to have changed. Compiled JavaScript cannot be compared with its
 * TypeScript, nor an imported migration with a file.
 */
export function isEdited(record: Origin, file: Origin): boolean {
  if (record.language !== file.language) return false;
  if (file.language === 'imported') return differByEdit(record.checksum, file.checksum);
  return record.checksum !== file.checksum;
}

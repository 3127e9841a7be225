import { type Checkpoint, totalCounts } from '../ledger/journal.js';
import { type LedgerRecord, type Progress, progressOf } from '../ledger/record.js';
import type { MigrationState } from './results.js';

type RecordDetails = Omit<MigrationState, 'name' | 'target' | 'status'>;

/** What `status` says of a run that has ended, beside its state. */
export function finishedDetails(record: LedgerRecord): RecordDetails {
  const { finishedAt, startedAt, counts } = record;
  const details = unfinishedDetails(record, []);
  if (!finishedAt) return details;
  const durationMs = Math.max(Date.parse(finishedAt) - Date.parse(startedAt), 0);
  return { ...details, finishedAt, durationMs, tables: counts, progress: undefined };
}

/** What `status` says of a run that has not ended, beside its state. */
export function unfinishedDetails(
  record: LedgerRecord,
  checkpoints: readonly Checkpoint[],
): RecordDetails {
  const { direction, runBy, startedAt, error } = record;
  return {
    direction,
    runBy,
    startedAt,
    finishedAt: undefined,
    durationMs: 0,
    tables: totalCounts(checkpoints),
    progress: currentProgress(record, checkpoints),
    error: error ?? undefined,
    ...(record.isRunning && { runners: runnersOf(record) }),
  };
}

/** Until its first heartbeat with progress, a run is known only by who began it. */
function runnersOf({ runners, runBy }: LedgerRecord): string[] {
  return runners.length > 0 ? runners : [runBy];
}

/**
 * Checkpoints say what is committed. Only the heartbeat knows the speed, and how far a `single`
 * migration has got.
 */
function currentProgress(
  record: LedgerRecord,
  checkpoints: readonly Checkpoint[],
): Progress | undefined {
  const reported = record.progress ?? undefined;
  const beat = record.isRunning ? reported : undefined;
  const last = checkpoints.at(-1);
  if (!last || (beat && beat.step > last.step)) return beat;
  const ranges = checkpoints.filter(({ step }) => step === last.step);
  const rowsDone = ranges.reduce((sum, { scanned }) => sum + scanned, 0);
  const estimated = ranges.reduce((sum, { estimate }) => sum + estimate, 0);
  return progressOf({
    step: last.step,
    steps: Math.max(reported?.steps ?? 0, last.step),
    table: last.shape.table,
    rowsDone,
    rowsTotal: ranges.every(({ done }) => done) ? rowsDone : estimated,
    rowsPerSecond: beat?.step === last.step ? beat.rowsPerSecond : undefined,
    waiting: beat?.waiting,
  });
}

import { showDuration } from '../input/duration.js';
import type { Workspace } from '../workspace/workspace.js';
import type { DueMigration } from './due-migration.js';
import { healthLimits } from './health-limits.js';

export interface RehearsalFigures {
  durationMs: number;
  batches: number;
  /** The rows that its steps picked. */
  rows: number;
  /** How many times larger the live tables are than their samples. */
  scale: number;
}

/** How long an adaptive batch of the real run is taken to last. */
const usualBatchMs = 100;

/** The rehearsal's own time, scaled up from a sample, with the waits that the real run adds. */
export function estimateRealRun(
  { warn }: Workspace,
  { id, plan, options }: DueMigration,
  { durationMs, batches, rows, scale }: RehearsalFigures,
): number {
  const workingMs = durationMs * scale;
  if (plan.transaction === 'single') {
    // Half the timeout is near, because live tables also write WAL and serve the application.
    if (plan.timeout > 0 && workingMs > plan.timeout / 2) {
      const message =
        `${id.name} may need about ${showDuration(workingMs)} in one transaction, and its ` +
        `timeout is ${showDuration(plan.timeout)}. Consider transaction: 'per-batch'.`;
      warn({ code: 'NEAR_TIMEOUT', message });
    }
    return Math.round(workingMs);
  }
  const { sleep = 0, maxRowsPerSecond = Number.POSITIVE_INFINITY } = options;
  const isAdaptive = plan.batchSize === undefined;
  const realBatches = isAdaptive ? Math.max(batches, workingMs / usualBatchMs) : batches * scale;
  const sleepingMs = Math.max(realBatches - 1, 0) * sleep;
  const cappedMs = (1000 * rows * scale) / maxRowsPerSecond;
  return Math.round(Math.max(workingMs + sleepingMs, cappedMs));
}

/** The least time in which the cap on WAL lets a run write this much. */
export function timeForWal({ plan, options }: DueMigration, walBytes: number): number {
  const { maxWalRate } = healthLimits(options);
  if (maxWalRate === undefined || plan.transaction === 'single') return 0;
  return Math.round((1000 * walBytes) / maxWalRate);
}

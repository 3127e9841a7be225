import { hasCode } from '../errors/datamig-error.js';
import { applyJob } from '../execute/apply.js';
import { prepareJobs } from '../execute/job.js';
import { warnOfTimeZone } from '../execute/time-zone.js';
import { openFolder } from '../history/folder.js';
import { between, type Check } from '../input/check-fields.js';
import { aDuration, type Duration, parseDuration } from '../input/duration.js';
import type { RunResult } from '../workspace/results.js';
import { assertOptions, runCommand } from '../workspace/workspace.js';
import { findDue, type UpOptions, upFields } from './up.js';

type DryRunOption = 'dryRun' | 'diff' | 'sample' | 'skipTrigger' | 'synthetic' | 'seed';

export interface SliceOptions extends Omit<UpOptions, DryRunOption | 'workers'> {
  /** How long to go on starting batches. Default `'10s'`. */
  duration?: Duration | undefined;
  /** How many slices run side by side, on all machines. It sets the number of key ranges and each one's share of a rate cap. */
  workers?: number | undefined;
}

export interface SliceResult extends RunResult {
  /** `more`: call again. `wait`: others have all the work that there is for now, or it is paused; call again later. */
  next: 'done' | 'more' | 'wait';
}

const { dryRun, diff, sample, skipTrigger, synthetic, seed, ...realFields } = upFields;
export const sliceFields: Record<keyof SliceOptions, Check> = {
  ...realFields,
  duration: aDuration,
  workers: between(1, 1024),
};

/**
 * Does a time-boxed part of `up`, for a job queue: one key range of the first pending migration. Calls may overlap or
 * be repeated, on any machine. A `single` migration, or a `once` step, is not cut short.
 *
 * @example
 * const { next } = await runSlice({ workers: 4, duration: '30s' });
 * if (next !== 'done') await queue.add('datamig', {}, { delay: next === 'wait' ? 2000 : 0 });
 */
export async function runSlice(options: SliceOptions = {}): Promise<SliceResult> {
  assertOptions(options, sliceFields);
  const result: Omit<SliceResult, 'ok' | 'warnings'> = {
    dryRun: false,
    migrations: [],
    next: 'done',
  };
  return runCommand(options, result, async (workspace) => {
    const folder = openFolder(workspace);
    const { due, paused, latest } = await findDue(workspace, folder, options);
    const [job] = await prepareJobs(workspace, folder, due.slice(0, 1), 'up', options, latest);
    if (!job) return;
    result.migrations = [job.result];
    if (!job.record) await warnOfTimeZone(workspace, [{ ...job, name: job.loaded.name }]);
    const slice = {
      sliceMs: parseDuration(options.duration) ?? 10_000,
      fleetSize: options.workers ?? workspace.config.workers ?? 1,
    };
    try {
      const applied = await applyJob(
        workspace,
        job,
        { ...options, workers: 1 },
        paused.has(job.result.name),
        slice,
      );
      if (applied === 'elsewhere') result.migrations = [];
      result.next =
        applied === 'blocked' ? 'wait' : applied === 'yielded' || due.length > 1 ? 'more' : 'done';
    } catch (error) {
      if (!hasCode(error, 'PAUSED', 'INTERRUPTED')) throw error;
      result.next = error.code === 'PAUSED' ? 'wait' : 'more';
    }
  });
}

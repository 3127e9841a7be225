import { featuresOf } from '../ledger/features.js';
import type { RunResult } from '../workspace/results.js';
import type { Workspace } from '../workspace/workspace.js';
import { applyJob } from './apply.js';
import type { Job, RunOptions } from './job.js';
import { warnOfTimeZone } from './time-zone.js';

/** Applies or rehearses the jobs in order, stopping at the first that fails. */
export async function runJobs(
  workspace: Workspace,
  jobs: readonly Job[],
  paused: ReadonlySet<string>,
  options: RunOptions,
  result: Pick<RunResult, 'migrations' | 'sampled'>,
): Promise<void> {
  result.migrations = jobs.map((job) => job.result);
  await warnOfTimeZone(
    workspace,
    jobs.map(({ loaded, plan, target }) => ({ name: loaded.name, plan, target })),
  );
  if (options.dryRun) {
    if (options.sample !== undefined) result.sampled = true;
    for (const { name } of result.migrations) {
      if (paused.has(name))
        workspace.warn({
          code: 'PAUSED',
          message: `${name} is paused, so a real run would stop before it.`,
        });
    }
    const names = jobs.flatMap((job) => [job.result.name, ...Object.keys(job.plan.tables)]);
    const features = jobs.flatMap(({ plan }) => featuresOf(plan));
    if (jobs.length > 0) {
      await workspace.database.read((db) => workspace.ledger.assertCanRecord(db, names, features), {
        signal: workspace.stop,
      });
    }
    const { rehearse } = await import('./rehearse.js');
    return rehearse(workspace, jobs, options);
  }
  for (const job of jobs) {
    const applied = await applyJob(workspace, job, options, paused.has(job.result.name));
    if (applied === 'elsewhere')
      result.migrations = result.migrations.filter((other) => other !== job.result);
  }
}

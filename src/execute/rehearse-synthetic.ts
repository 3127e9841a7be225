import { watchingEventTriggers } from '../sandbox/copy/event-triggers.js';
import { assertSandboxPossible } from '../sandbox/guard/guard.js';
import { openSyntheticSandbox } from '../sandbox/synthetic/synthetic-sandbox.js';
import type { Workspace } from '../workspace/workspace.js';
import { failJob, type Job, type RunOptions } from './job.js';
import { rehearseJob } from './rehearse-job.js';

/** Rehearses each job alone, on generated rows in tables made from its own row schemas. */
export async function rehearseSynthetic(
  workspace: Workspace,
  jobs: readonly Job[],
  options: RunOptions,
  { rows, seed }: { rows: number; seed: number },
): Promise<void> {
  const { database, stop } = workspace;
  await database.read(assertSandboxPossible, { signal: stop });
  for (const job of jobs) {
    try {
      await database.snapshot(
        { timeout: 0, lockTimeout: job.plan.lockTimeout, signal: stop },
        async (transaction) => {
          const sandbox = await watchingEventTriggers(transaction, workspace.warn, () =>
            openSyntheticSandbox(transaction, job.plan, rows, seed),
          );
          await rehearseJob(workspace, transaction, sandbox, job, {
            ...options,
            jobs,
            checkpoints: [],
          });
        },
      );
    } catch (error) {
      throw failJob(job, error);
    }
    // Generated rows say nothing of how many real ones there are.
    job.result.estimatedMs = undefined;
    workspace.emit({ type: 'finish', result: job.result });
  }
}

import bytes from 'bytes';
import { asDatamigError } from '../errors/datamig-error.js';
import { suggest } from '../input/suggest.js';
import { type Checkpoint, startedCheckpoints } from '../ledger/journal.js';
import { finalState, isUnfinished } from '../ledger/record.js';
import { describeCascades, describeOids } from '../postgres/catalog/catalog.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import { BatchTooSlow } from '../runner/scan/batch-too-slow.js';
import type { CopyOptions } from '../sandbox/copy/copy-options.js';
import { openCopySandbox, tableToCopy } from '../sandbox/copy/copy-sandbox.js';
import { watchingEventTriggers } from '../sandbox/copy/event-triggers.js';
import { explainLockShortage } from '../sandbox/copy/lock-shortage.js';
import { isSkipped, type TriggerHost } from '../sandbox/copy/triggers.js';
import { assertSandboxPossible } from '../sandbox/guard/guard.js';
import type { Workspace } from '../workspace/workspace.js';
import { failJob, type Job, locate, type RunOptions } from './job.js';
import { warnOfBarriers } from './real-run-barriers.js';
import { rehearseJob } from './rehearse-job.js';

/** What earlier attempts at a dry run have found out. */
interface Lessons {
  alsoCopy: string[];
  maxBatchSize: Map<Job, number>;
}

/** Rehearses the jobs on copies. Each schema has a transaction of its own, since its copies take its tables' bare names. */
export async function rehearse(
  workspace: Workspace,
  jobs: readonly Job[],
  options: RunOptions,
): Promise<void> {
  if (jobs.length === 0) return;
  await workspace.database.read(assertSandboxPossible, { signal: workspace.stop });
  await workspace.database.read((db) => warnOfBarriers(workspace, db));
  const bySchema = new Map<string | undefined, Job[]>();
  for (const job of jobs)
    bySchema.set(job.target.schema, [...(bySchema.get(job.target.schema) ?? []), job]);
  const hosts: TriggerHost[] = [];
  for (const group of bySchema.values())
    hosts.push(...(await rehearseTogether(workspace, group, options)));
  for (const skip of [options.skipTrigger ?? []].flat()) {
    if (hosts.some((host) => host.triggers.some((trigger) => isSkipped(skip, host, trigger))))
      continue;
    const known = hosts.flatMap(({ triggers }) => triggers.map(({ name }) => name));
    workspace.warn({
      code: 'NO_SUCH_TRIGGER',
      message: `No copied table has a trigger ${skip}.${suggest(skip, known)}`,
    });
  }
}

function copyOptions(workspace: Workspace, { sample, skipTrigger = [] }: RunOptions): CopyOptions {
  const {
    maxCopySize = '10GB',
    tempBuffers = '128MB',
    ...configured
  } = workspace.config.dryRun ?? {};
  return {
    sample,
    skipTriggers: [skipTrigger, configured.skipTrigger ?? []].flat(),
    maxCopyBytes: bytes(maxCopySize) as number,
    tempBuffers: `${Math.ceil((bytes(tempBuffers) as number) / 1024)}kB`,
    tempTablespace: configured.tempTablespace,
    onProgress: (progress) => workspace.emit({ type: 'copy', ...progress }),
    warn: workspace.warn,
  };
}

/** With no savepoint for each batch, the only way back from a fault that the real run would get past is to start over. */
async function rehearseTogether(
  workspace: Workspace,
  jobs: readonly Job[],
  options: RunOptions,
): Promise<readonly TriggerHost[]> {
  const { database, config, stop } = workspace;
  const [{ plan, target }] = jobs as [Job];
  const settings = {
    timeout: 0,
    lockTimeout: plan.lockTimeout,
    rowSecurity: config.rowSecurity,
    searchPath: target.searchPath,
    signal: stop,
  };
  const lessons: Lessons = { alsoCopy: [], maxBatchSize: new Map() };
  for (;;) {
    const done: Job[] = [];
    let current: Job | undefined;
    let isFinal = true;
    try {
      return await database.snapshot(settings, async (transaction) => {
        const due = await stillDue(workspace, transaction, jobs);
        const plans = [...due.keys()].map((job) => job.plan);
        const sandbox = await watchingEventTriggers(transaction, workspace.warn, () =>
          openCopySandbox(transaction, plans, lessons.alsoCopy, copyOptions(workspace, options)),
        );
        for (const [job, checkpoints] of due) {
          current = job;
          await rehearseJob(workspace, transaction, sandbox, job, {
            ...options,
            jobs,
            checkpoints,
            maxBatchSize: lessons.maxBatchSize.get(job),
          });
          done.push(job);
        }
        return sandbox.hosts;
      });
    } catch (thrown) {
      const error = explainLockShortage(asDatamigError(thrown));
      if (!current) {
        // Before any job starts, only the first one's drift is checked.
        const isFirsts = error.code === 'DRIFT' || jobs.length === 1;
        throw isFirsts ? locate(jobs[0] as Job, error) : error.at({ target: target.id });
      }
      const [size, oid] = [BatchTooSlow.smallerSize(error), tableToCopy(error)];
      if (size === undefined && (oid === undefined || lessons.alsoCopy.includes(oid)))
        throw failJob(current, error);
      isFinal = false;
      if (size !== undefined) lessons.maxBatchSize.set(current, size);
      if (oid === undefined) continue;
      const reached = await database.read(async (db) => {
        const tables = await describeOids(db, [oid]);
        return [...tables, ...(await describeCascades(db, tables))];
      });
      lessons.alsoCopy.push(oid, ...reached.map((table) => table.oid));
      const message = `A cascade reaches ${reached[0]?.name}; starting over with a copy of it.`;
      workspace.emit({
        type: 'retry',
        name: current.result.name,
        target: current.target.id,
        message,
      });
    } finally {
      for (const { result } of done) {
        if (isFinal) workspace.emit({ type: 'finish', result });
        else
          Object.assign(result, {
            status: plan.direction === 'up' ? 'pending' : 'applied',
            tables: {},
          });
      }
    }
  }
}

/** Reads the ledger again, in the snapshot that is copied, so that each checkpoint matches the rows beside it. */
async function stillDue(
  { ledger }: Workspace,
  transaction: Transaction,
  jobs: readonly Job[],
): Promise<Map<Job, Checkpoint[]>> {
  const { records } = await ledger.read(
    transaction,
    jobs.map(({ result }) => result),
  );
  const due = new Map<Job, Checkpoint[]>();
  for (const job of jobs) {
    const record = records.find(
      ({ name, target }) => name === job.result.name && target === job.result.target,
    );
    if (record?.state === finalState(job.plan.direction)) job.result.status = record.state;
    else
      due.set(
        job,
        record && isUnfinished(record)
          ? startedCheckpoints(await ledger.checkpoints(transaction, record))
          : [],
      );
  }
  return due;
}

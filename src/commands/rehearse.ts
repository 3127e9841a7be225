import bytes from 'bytes';
import { asDatamigError } from '../errors/datamig-error.js';
import { suggest } from '../errors/suggest.js';
import { type Checkpoint, startedCheckpoints } from '../ledger/journal.js';
import { finalState, isUnfinished } from '../ledger/record.js';
import { describeCascades, describeOids } from '../postgres/catalog.js';
import type { Transaction } from '../postgres/transaction.js';
import { smallerBatch } from '../runner/worker.js';
import { openCopySandbox, tableToCopy } from '../sandbox/copy-sandbox.js';
import { assertSandboxPossible } from '../sandbox/guard.js';
import { notRehearsed } from '../sandbox/not-rehearsed.js';
import { isSkipped } from '../sandbox/triggers.js';
import { failJob, type Job, locate, type RunOptions } from './job.js';
import { rehearseJob } from './rehearse-job.js';
import type { Workspace } from './workspace.js';

/** What earlier attempts at a dry run have found out. */
interface Lessons {
  alsoCopy: string[];
  maxBatchSize: Map<Job, number>;
}

/** Rehearses the jobs on copies. Each schema has a transaction of its own, since its copies take its tables' bare names. */
export async function rehearse(workspace: Workspace, jobs: readonly Job[], options: RunOptions): Promise<void> {
  if (jobs.length === 0) return;
  await workspace.database.read(assertSandboxPossible, { signal: workspace.stop });
  if (!(await workspace.database.read((db) => workspace.ledger.isWritable(db)))) {
    workspace.warn(
      notRehearsed(
        `privileges; the real run writes the ledger in schema ${workspace.ledger.tables.schema}, which this role cannot`,
      ),
    );
  }
  const bySchema = new Map<string | undefined, Job[]>();
  for (const job of jobs) bySchema.set(job.target.schema, [...(bySchema.get(job.target.schema) ?? []), job]);
  const triggers = new Set<string>();
  const unused = new Set([options.skipTrigger ?? []].flat());
  for (const group of bySchema.values()) {
    await rehearseTogether(workspace, group, options, (hosts) => {
      for (const host of hosts) {
        for (const trigger of host.triggers) {
          triggers.add(trigger.name);
          for (const skip of unused) if (isSkipped(skip, host, trigger)) unused.delete(skip);
        }
      }
    });
  }
  for (const skip of unused) {
    workspace.warn({
      code: 'NO_SUCH_TRIGGER',
      message: `No copied table has a trigger ${skip}.${suggest(skip, [...triggers])}`,
    });
  }
}

type SeeTriggers = (hosts: Awaited<ReturnType<typeof openCopySandbox>>['hosts']) => void;

/** With no savepoint for each batch, the only way back from a fault that the real run would get past is to start over. */
async function rehearseTogether(
  workspace: Workspace,
  jobs: readonly Job[],
  options: RunOptions,
  see: SeeTriggers,
): Promise<void> {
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
      await database.snapshot(settings, async (transaction) => {
        const due = await stillDue(workspace, transaction, jobs);
        const sandbox = await openCopySandbox(
          transaction,
          [...due.keys()].map((job) => job.plan),
          lessons.alsoCopy,
          {
            sample: options.sample,
            skipTriggers: [options.skipTrigger ?? [], config.dryRun?.skipTrigger ?? []].flat(),
            maxCopyBytes: bytes(config.dryRun?.maxCopySize ?? '10GB') as number,
            tempBuffers: `${Math.ceil((bytes(config.dryRun?.tempBuffers ?? '128MB') as number) / 1024)}kB`,
            tempTablespace: config.dryRun?.tempTablespace,
            onProgress: (progress) => workspace.emit({ type: 'copy', ...progress }),
            warn: workspace.warn,
          },
        );
        see(sandbox.hosts);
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
      });
      return;
    } catch (thrown) {
      const error = asDatamigError(thrown);
      if (!current)
        throw error.code === 'DRIFT' || jobs.length === 1
          ? locate(jobs[0] as Job, error)
          : error.at({ target: target.id });
      const [size, oid] = [smallerBatch.get(error), tableToCopy(error)];
      if (size === undefined && (oid === undefined || lessons.alsoCopy.includes(oid))) throw failJob(current, error);
      isFinal = false;
      if (size !== undefined) lessons.maxBatchSize.set(current, size);
      if (oid === undefined) continue;
      const reached = await database.read(async (db) => {
        const tables = await describeOids(db, [oid]);
        return [...tables, ...(await describeCascades(db, tables))];
      });
      lessons.alsoCopy.push(oid, ...reached.map((table) => table.oid));
      const message = `A cascade reaches ${reached[0]?.name}; starting over with a copy of it.`;
      workspace.emit({ type: 'retry', name: current.result.name, target: current.target.id, message });
    } finally {
      for (const { result } of done) {
        if (isFinal) workspace.emit({ type: 'finish', result });
        else Object.assign(result, { status: plan.direction === 'up' ? 'pending' : 'applied', tables: {} });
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
    const record = records.find(({ name, target }) => name === job.result.name && target === job.result.target);
    if (record?.state === finalState(job.plan.direction)) job.result.status = record.state;
    else
      due.set(
        job,
        record && isUnfinished(record) ? startedCheckpoints(await ledger.checkpoints(transaction, record)) : [],
      );
  }
  return due;
}

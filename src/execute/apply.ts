import type { DatamigError } from '../errors/datamig-error.js';
import { parseDuration } from '../input/duration.js';
import { commitDurably } from '../ledger/commit-durably.js';
import { featuresOf } from '../ledger/features.js';
import { LedgerJournal } from '../ledger/ledger-journal.js';
import { assertOwnTables, noCounts } from '../ledger/own-tables.js';
import { finalState } from '../ledger/record.js';
import { paused } from '../ledger/refusals.js';
import { housekeeping } from '../postgres/connection/settings.js';
import type { Pace } from '../project/config.js';
import { bindPlan } from '../runner/bind-plan.js';
import { withRetries } from '../runner/retry.js';
import type { Run } from '../runner/run.js';
import { runPlan } from '../runner/run-plan.js';
import { Throttle } from '../runner/throttle/throttle.js';
import type { Workspace } from '../workspace/workspace.js';
import { Heartbeat } from './heartbeat.js';
import { commonRun, failJob, type Job, warnIfEdited } from './job.js';

/** The share of a run that one job of a queue does. */
export interface Slice {
  sliceMs: number;
  fleetSize: number;
}

/** `elsewhere` is a migration that another runner finished with no help from this one. */
export type Applied = 'done' | 'elsewhere' | 'yielded' | 'blocked';

/** Runs one job on the real tables, and records it in the ledger. */
export async function applyJob(
  workspace: Workspace,
  job: Job,
  pace: Pace,
  isPaused: boolean,
  slice?: Slice,
): Promise<Applied> {
  const { database, ledger, stop, cancel, config } = workspace;
  const { plan, loaded, result } = job;
  const key = { name: result.name, target: result.target };
  const common = { ...commonRun(workspace, job, pace), transactions: database, stop, cancel };
  const started = performance.now();
  let run: string | undefined;
  let heartbeat: Heartbeat | undefined;
  try {
    if (isPaused) throw paused(key.name);
    const binding = await withRetries(common, () =>
      database.read((db) => bindPlan(db, plan), {
        ...common.settings,
        custom: plan.settings,
        signal: stop,
      }),
    );
    // Where a table has yet to be created, no other record can be for the same ones.
    const tables = typeof binding === 'function' ? new Map() : binding.tables;
    run = await withRetries(common, () =>
      database.run({ ...housekeeping, signal: cancel }, async (transaction) => {
        await commitDurably(transaction);
        await ledger.install(transaction, featuresOf(plan));
        if (job.follows) await ledger.assertFinished(transaction, job.follows);
        await assertOwnTables(transaction, ledger.tables, key, plan.direction, tables);
        return ledger.begin(transaction, key, loaded, plan.direction, noCounts(tables));
      }),
    );
    if (run === undefined) return finishedElsewhere(common, job);
    workspace.emit({ type: 'start', ...key });
    warnIfEdited(workspace, job);
    if (job.record?.isRunning && !slice) {
      const doing = plan.transaction === 'single' ? 'waiting for it' : 'sharing its batches';
      common.emit({
        type: 'log',
        message: `Another runner (${job.record.runBy}) is at work on it; ${doing}.`,
      });
    } else if (job.record?.partial && !slice) {
      common.emit({
        type: 'log',
        message: 'Resuming from its checkpoint. The counts will include earlier runs.',
      });
    }
    heartbeat = new Heartbeat(workspace, run);
    const outcome = await runPlan({
      ...common,
      emit(event) {
        heartbeat?.observe(event);
        common.emit(event);
      },
      journal: new LedgerJournal(ledger.tables, {
        ...key,
        runId: run,
        checksum: loaded.checksum,
        direction: plan.direction,
      }),
      binding,
      mode: { dryRun: false, showValues: true },
      backends: workspace.backends,
      batching: {
        batchTarget: common.batchTarget,
        slice,
        workers: slice ? 1 : (pace.workers ?? config.workers ?? 1),
        throttle: throttleFor(workspace, job, pace, slice?.fleetSize ?? 1),
      },
    });
    result.durationMs = Math.round(performance.now() - started);
    if (outcome.kind === 'yielded') {
      result.status = 'running';
      await heartbeat.handOver();
      return outcome.worked ? 'yielded' : 'blocked';
    }
    if (outcome.kind === 'finished' && !outcome.worked) return finishedElsewhere(common, job);
    const read = async () =>
      (await database.read((db) => ledger.read(db, [key]))).records[0]?.counts ?? {};
    result.tables =
      outcome.kind === 'finished' ? await withRetries(common, read) : outcome.totals.counts;
    result.status = finalState(plan.direction);
    workspace.emit({ type: 'finish', result });
    return 'done';
  } catch (thrown) {
    result.durationMs = Math.round(performance.now() - started);
    const error = failJob(job, thrown);
    heartbeat?.stop();
    if (run !== undefined) await recordStop(workspace, job, run, error, heartbeat);
    throw error;
  } finally {
    heartbeat?.stop();
  }
}

function finishedElsewhere({ emit }: Pick<Run, 'emit'>, { plan }: Job): Applied {
  emit({ type: 'log', message: `Another runner has ${finalState(plan.direction)} it.` });
  return 'elsewhere';
}

async function recordStop(
  { database, ledger }: Workspace,
  { loaded, plan }: Job,
  run: string,
  error: DatamigError,
  heartbeat?: Heartbeat,
): Promise<void> {
  const isFailure = error.code !== 'PAUSED' && error.code !== 'INTERRUPTED';
  if (!isFailure && plan.transaction === 'single')
    error.hint = `Its one transaction was rolled back. ${error.hint}`;
  // If this cannot be written, status shows the run as interrupted, and its checkpoints are right all the same.
  await database
    .run({ timeout: 5000, lockTimeout: 2000 }, async (db) => {
      await ledger.beat(db, run, heartbeat?.progress, false);
      await ledger.stop(db, run, loaded, isFailure ? error.toJSON() : undefined);
    })
    .catch(() => undefined);
}

function throttleFor(
  { config, warn }: Workspace,
  { plan, result }: Job,
  pace: Pace,
  fleetSize: number,
): Throttle | undefined {
  const rate = pace.maxRowsPerSecond ?? config.maxRowsPerSecond;
  const ask = pace.throttle ?? config.throttle;
  const options = {
    sleep: parseDuration(pace.sleep ?? config.sleep),
    maxRowsPerSecond: rate && rate / fleetSize,
    maxReplicaLag: parseDuration(pace.maxReplicaLag ?? config.maxReplicaLag),
    ask: ask && (() => ask({ name: result.name, target: result.target })),
  };
  const isThrottled = Object.values(options).some((option) => option !== undefined);
  if (plan.transaction === 'single' && (isThrottled || (pace.workers ?? 1) > 1)) {
    const message = `${result.name} runs in a single transaction, so it has one worker and does not wait between batches. transaction: 'per-batch' allows both.`;
    warn({ code: 'SINGLE_TRANSACTION', message });
  }
  return isThrottled ? new Throttle(options) : undefined;
}

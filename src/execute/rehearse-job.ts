import { asDatamigError } from '../errors/datamig-error.js';
import { parseDuration, showDuration } from '../input/duration.js';
import type { Checkpoint, Journal } from '../ledger/journal.js';
import { MemoryJournal } from '../ledger/memory-journal.js';
import { assertOwnTables } from '../ledger/own-tables.js';
import { readPicks } from '../ledger/picks.js';
import { scannedKeys } from '../migration/plan.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import { showTable } from '../postgres/sql/quote.js';
import { bindingOf } from '../runner/bind-plan.js';
import type { Totals } from '../runner/outcome.js';
import { runToEnd } from '../runner/run-plan.js';
import { type Sandbox, watchStage } from '../sandbox/sandbox.js';
import { mayHaveChanged } from '../tables/counts/write-counter.js';
import type { Workspace } from '../workspace/workspace.js';
import { commonRun, type Job, type RunOptions, warnIfEdited } from './job.js';

export interface Rehearsal extends RunOptions {
  /** All jobs that share the sandbox. */
  jobs: readonly Job[];
  checkpoints: readonly Checkpoint[];
  maxBatchSize?: number | undefined;
}

/** Runs one job in a sandbox, and fills in its result. */
export async function rehearseJob(
  workspace: Workspace,
  transaction: Transaction,
  sandbox: Sandbox,
  job: Job,
  rehearsal: Rehearsal,
): Promise<void> {
  const { plan, result } = job;
  const { checkpoints, maxBatchSize } = rehearsal;
  const diff = rehearsal.diff === true ? 5 : rehearsal.diff || undefined;
  const stage = await sandbox.stage(plan);
  if (sandbox.mirrorsDatabase)
    await assertOwnTables(
      transaction,
      workspace.ledger.tables,
      result,
      plan.direction,
      stage.tables,
    );
  const report = await watchStage(transaction, plan, stage, {
    diff,
    sensitive: (label) => sensitiveColumns(rehearsal.jobs, label),
  });
  workspace.emit({ type: 'start', name: result.name, target: result.target });
  warnIfEdited(workspace, job);
  if (checkpoints.length > 0) {
    const message = `${result.name} is half finished, and is rehearsed from its checkpoint. Its row counts include what is committed already.`;
    workspace.warn({ code: 'FROM_CHECKPOINT', message });
  }

  const started = performance.now();
  const { batchTarget, ...common } = commonRun(workspace, job, rehearsal);
  const { totals, batches } = await runToEnd({
    ...common,
    transactions: sandbox.transactions,
    journal: new MemoryJournal(checkpoints, notedPicksOf(workspace, job)),
    binding: bindingOf(plan, stage.tables, stage.others),
    mode: { dryRun: true, showValues: diff !== undefined, comparesPicks: true },
    // There is no work to keep, so the first request to stop is a cancel.
    cancel: workspace.stop,
    batching: { workers: 1, batchTarget, maxBatchSize },
  }).catch((error: unknown) => Promise.reject(sandbox.explain(asDatamigError(error))));
  const durationMs = Math.round(performance.now() - started);

  for (const warning of await stage.review(totals.counts)) workspace.warn(warning);
  warnIfIdle(workspace, job, totals);
  const scale = Math.max(
    1,
    ...[...scannedKeys(plan)].map((key) => stage.tables.get(key)?.scale ?? 1),
  );
  const estimatedMs = estimate(workspace, job, rehearsal, { durationMs, batches, totals, scale });
  Object.assign(result, {
    status: 'rehearsed',
    durationMs,
    tables: await report(totals.counts),
    estimatedMs,
  });
}

/** Reads the keys that the real run has noted, for a rehearsal from its checkpoint. */
function notedPicksOf({ ledger }: Workspace, { record }: Job): Journal['readPicks'] | undefined {
  if (!record) return undefined;
  return (db, step, from, to) =>
    readPicks(db, ledger.tables, { runId: record.runId, step }, from, to);
}

/** A column that one migration calls sensitive is so for all that are rehearsed with it. */
function sensitiveColumns(jobs: readonly Job[], label: string): Set<string> {
  const tables = jobs
    .flatMap(({ plan }) => Object.values(plan.tables))
    .filter(({ name }) => `.${label}`.endsWith(`.${showTable(name)}`));
  return new Set(
    tables.flatMap(({ schema }) =>
      Object.keys(schema.columns).filter((name) => schema.columns[name]?.spec.sensitive),
    ),
  );
}

function warnIfIdle({ warn }: Workspace, { result }: Job, { matched, counts }: Totals): void {
  const who = result.target ? `${result.name} on ${result.target}` : result.name;
  const idle = matched.flatMap((rows, index) => (rows === 0 ? index + 1 : []));
  if (!matched.some(Boolean) && !Object.values(counts).some(mayHaveChanged)) {
    warn({
      code: 'NO_ROWS',
      message: matched.includes(undefined)
        ? `${who} wrote no rows, so it may not have been exercised.`
        : `${who} saw no rows, so nothing was exercised.`,
    });
  } else if (idle.length > 0) {
    warn({
      code: 'NO_ROWS',
      message: `Step ${idle.join(' and ')} of ${who} saw no rows, and so was not exercised.`,
    });
  }
}

interface Measured {
  durationMs: number;
  batches: number;
  totals: Totals;
  scale: number;
}

/** The rehearsal's own time, scaled up from a sample, with the waits that the real run would add. */
function estimate(
  { config, warn }: Workspace,
  { plan, result }: Job,
  options: RunOptions,
  { durationMs, batches, totals, scale }: Measured,
): number {
  const working = durationMs * scale;
  if (plan.transaction === 'single') {
    // Real tables also write WAL, and share the server with the application.
    if (plan.timeout > 0 && working > plan.timeout / 2) {
      const message = `${result.name} may need about ${showDuration(working)} in one transaction, and its timeout is ${showDuration(plan.timeout)}. Consider transaction: 'per-batch'.`;
      warn({ code: 'NEAR_TIMEOUT', message });
    }
    return Math.round(working);
  }
  const rows = scale * totals.matched.reduce<number>((sum, matched) => sum + (matched ?? 0), 0);
  const rests = plan.batchSize === undefined ? Math.max(batches, working / 100) : batches * scale;
  const sleeping = Math.max(rests - 1, 0) * (parseDuration(options.sleep ?? config.sleep) ?? 0);
  const capped =
    (1000 * rows) /
    (options.maxRowsPerSecond ?? config.maxRowsPerSecond ?? Number.POSITIVE_INFINITY);
  return Math.round(Math.max(working + sleeping, capped));
}

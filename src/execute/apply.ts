import { type DatamigError, hasCode } from '../errors/datamig-error.js';
import type { BegunRun } from '../ledger/begin-run.js';
import { commitDurably } from '../ledger/commit-durably.js';
import { featuresOf } from '../ledger/features.js';
import { LedgerJournal } from '../ledger/ledger-journal.js';
import { assertOwnTables, noCounts } from '../ledger/own-tables.js';
import { finalState } from '../ledger/record.js';
import { paused } from '../ledger/refusals.js';
import { stopAtLimit } from '../ledger/stop-run.js';
import { housekeeping } from '../postgres/connection/settings.js';
import { together } from '../postgres/sql/together.js';
import type { MigrationOutcome } from '../results/outcome.js';
import { bindPlan } from '../runner/bind-plan.js';
import { withRetries } from '../runner/retry.js';
import type { Run } from '../runner/run.js';
import { runPlan } from '../runner/run-plan.js';
import type { Counts } from '../tables/counts/counts.js';
import type { Workspace } from '../workspace/workspace.js';
import { analyzeTables } from './analyze-tables.js';
import { undoWorkOf, warnIfUndoDropped } from './apply-undo.js';
import { batchingFor } from './batching.js';
import { type DueMigration, stoppedBy } from './due-migration.js';
import { Heartbeat } from './heartbeat.js';
import { recordedBadRows } from './kept-bad-rows.js';
import { announceStart, commonRun } from './start-run.js';

/**
 * Runs a due migration on the live tables, and records it in the ledger. A slice does only the
 * share of one job of a queue. An error is returned in the outcome, and not thrown.
 */
export async function applyMigration(
  workspace: Workspace,
  due: DueMigration,
  { isSlice = false }: { isSlice?: boolean } = {},
): Promise<MigrationOutcome> {
  const { database, ledger, stop, cancel } = workspace;
  const { id, plan, loaded } = due;
  const { direction } = plan;
  const common = { ...commonRun(workspace, due), transactions: database, stop, cancel };
  const started = performance.now();
  const elapsed = (): number => Math.round(performance.now() - started);
  let runId: string | undefined;
  let heartbeat: Heartbeat | undefined;
  try {
    if (due.isPaused) throw paused(id.name);
    const binding = await withRetries(common, () =>
      database.read((db) => bindPlan(db, plan), {
        ...common.settings,
        custom: plan.settings,
        signal: stop,
      }),
    );
    const begun = await withRetries(common, () => beginRun(workspace, due, binding));
    if (!begun) return finishedElsewhere(workspace, due);
    runId = begun.runId;
    announceStart(workspace, due);
    if (!isSlice) announceEarlierWork(workspace, due);

    heartbeat = new Heartbeat(workspace, runId);
    const end = await runPlan({
      ...common,
      emit(event) {
        heartbeat?.observe(event);
        common.emit(event);
      },
      journal: new LedgerJournal(ledger, {
        ...id,
        runId,
        checksum: loaded.checksum,
        direction,
        restores: plan.restores,
      }),
      binding,
      undo: undoWorkOf(workspace, due, begun),
      mode: { dryRun: false, showValues: true },
      backends: workspace.backends,
      batching: batchingFor(workspace, due, isSlice),
    });
    const durationMs = elapsed();
    if (end.kind === 'completed') {
      const tables = end.totals.counts;
      const analyzed = await analyzeTables(workspace, due, tables);
      return {
        kind: 'finished',
        direction,
        durationMs,
        tables,
        analyzed,
        badRows: end.totals.badRows,
      };
    }
    if (end.kind === 'limited') {
      await recordPartial(workspace, due, runId, heartbeat);
      return {
        kind: 'partial',
        durationMs,
        tables: end.totals.counts,
        badRows: end.totals.badRows,
      };
    }
    if (end.kind === 'yielded') {
      await heartbeat.handOver();
      return { kind: 'yielded', durationMs, worked: end.worked };
    }
    if (!end.worked) return finishedElsewhere(workspace, due);
    const tables = await withRetries(common, () => recordedCounts(workspace, due));
    const badRows = await withRetries(common, () => recordedBadRows(workspace, due));
    return { kind: 'finished', direction, durationMs, tables, badRows };
  } catch (error) {
    const outcome = stoppedBy(due, error, elapsed());
    heartbeat?.stop();
    if (runId !== undefined) await recordStop(workspace, due, runId, outcome.error, heartbeat);
    return outcome;
  } finally {
    heartbeat?.stop();
  }
}

/** Begins or resumes the run's record. It gives undefined if the run is finished already. */
function beginRun(
  workspace: Workspace,
  due: DueMigration,
  binding: Run['binding'],
): Promise<BegunRun | undefined> {
  const { database, ledger, cancel } = workspace;
  const { id, plan, loaded, follows, options } = due;
  // Where a table has yet to be created, no other record can be for the same tables.
  const tables = typeof binding === 'function' ? new Map() : binding.tables;
  return database.run({ ...housekeeping, signal: cancel }, async (transaction) => {
    await together([
      commitDurably(transaction),
      ledger.install(transaction, featuresOf(plan, options)),
    ]);
    await together([
      follows && ledger.assertFinished(transaction, follows),
      assertOwnTables(transaction, ledger.tables, id, plan.direction, tables),
    ]);
    await warnIfUndoDropped(workspace, transaction, due);
    const wish = { stores: options.undo, restores: plan.restores, params: plan.params };
    const counts = noCounts(tables);
    return ledger.begin(transaction, id, loaded, plan.direction, counts, wish);
  });
}

function log(workspace: Workspace, { id }: DueMigration, message: string): void {
  workspace.emit({ type: 'log', message, ...id });
}

function announceEarlierWork(workspace: Workspace, due: DueMigration): void {
  const { record, plan } = due;
  if (record?.isRunning) {
    const doing = plan.transaction === 'single' ? 'waiting for it' : 'sharing its batches';
    log(workspace, due, `Another runner (${record.runBy}) is at work on it; ${doing}.`);
  } else if (record?.partial && record.direction === plan.direction) {
    log(
      workspace,
      due,
      'Resuming from its checkpoint. The counts will include what was done before.',
    );
  }
}

function finishedElsewhere(workspace: Workspace, due: DueMigration): MigrationOutcome {
  const { direction } = due.plan;
  log(workspace, due, `Another runner has ${finalState(direction)} it.`);
  return { kind: 'finishedElsewhere', direction };
}

/** Only the runner that finishes a run has its totals. The others read them from the record. */
async function recordedCounts(
  { database, ledger }: Workspace,
  { id }: DueMigration,
): Promise<Counts> {
  const { records } = await database.read((db) => ledger.read(db, [id]));
  return records[0]?.counts ?? {};
}

async function recordPartial(
  { database, ledger, options, stop }: Workspace,
  { loaded, plan }: DueMigration,
  runId: string,
  heartbeat: Heartbeat,
): Promise<void> {
  // A beat that came later would take the mark away.
  await heartbeat.end();
  const control = { retries: options.retries, transactions: database, stop, emit: () => undefined };
  await withRetries(control, () =>
    database.run(housekeeping, async (db) => {
      await commitDurably(db);
      await stopAtLimit(db, ledger.tables, { runId, checksum: loaded.checksum }, plan.steps.length);
    }),
  );
}

async function recordStop(
  { database, ledger }: Workspace,
  { loaded, plan }: DueMigration,
  runId: string,
  error: DatamigError,
  heartbeat: Heartbeat | undefined,
): Promise<void> {
  const failure = error.toJSON();
  const wasAskedFor: boolean = hasCode(error, 'PAUSED', 'INTERRUPTED');
  if (wasAskedFor && plan.transaction === 'single') {
    error.hint = `Its one transaction was rolled back. ${error.hint}`;
  }
  try {
    await database.run({ timeout: 5000, lockTimeout: 2000 }, async (db) => {
      await ledger.beat(db, runId, heartbeat?.progress, false);
      await ledger.stop(db, runId, loaded, wasAskedFor ? undefined : failure);
    });
  } catch {
    // The run then shows as interrupted, and its checkpoints are right all the same.
  }
}

import { asDatamigError } from '../errors/datamig-error.js';
import { hasTable } from '../ledger/format.js';
import type { Checkpoint, Journal } from '../ledger/journal.js';
import { totalCounts } from '../ledger/journal.js';
import { MemoryJournal } from '../ledger/memory-journal.js';
import { assertOwnTables } from '../ledger/own-tables.js';
import { readPicks } from '../ledger/picks.js';
import { scannedKeys } from '../migration/plan.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import { showTable } from '../postgres/sql/quote.js';
import { together } from '../postgres/sql/together.js';
import type { MigrationOutcome } from '../results/outcome.js';
import { BadRowsError } from '../runner/bad-rows/bad-rows-error.js';
import { bindingOf } from '../runner/bind-plan.js';
import type { Totals } from '../runner/outcome.js';
import { runToEnd } from '../runner/run-plan.js';
import { type Sandbox, watchStage } from '../sandbox/sandbox.js';
import { sequencePositions } from '../sandbox/sequence-positions.js';
import { mayHaveChanged } from '../tables/counts/counts.js';
import type { Workspace } from '../workspace/workspace.js';
import type { DueMigration } from './due-migration.js';
import { estimateRealRun, timeForWal } from './estimate.js';
import { watchFootprint } from './footprint/watch-footprint.js';
import { earlierBadRows, useRealNames } from './kept-bad-rows.js';
import { rehearsedConflicts, rehearsedUndo } from './rehearse-undo.js';
import { announceStart, commonRun } from './start-run.js';
import { withoutSecrets } from './without-secrets.js';

/** Where a migration is rehearsed, and from what point. */
export interface Rehearsal {
  transaction: Transaction;
  sandbox: Sandbox;
  /** All the migrations that are rehearsed with it, itself included. */
  together: readonly DueMigration[];
  checkpoints: readonly Checkpoint[];
  maxBatchSize?: number | undefined;
}

/** Runs one due migration in a sandbox. An error is thrown, since it ends the transaction. */
export async function rehearseMigration(
  workspace: Workspace,
  due: DueMigration,
  { transaction, sandbox, together: group, checkpoints, maxBatchSize }: Rehearsal,
): Promise<Extract<MigrationOutcome, { kind: 'rehearsed' }>> {
  const { id, plan, options } = due;
  const stage = await sandbox.stage(plan);
  const { mirrorsDatabase } = sandbox;
  const ledger = workspace.ledger.tables;
  const checkRecords = async (): Promise<void> => {
    if (!(await hasTable(transaction, ledger, 'format'))) return;
    await assertOwnTables(transaction, ledger, id, plan.direction, stage.tables);
  };
  const [, report, footprintOf, readPositions] = await together([
    mirrorsDatabase && checkRecords(),
    watchStage(transaction, plan, stage, {
      diff: options.diff,
      sensitive: (label) => sensitiveColumns(group, label),
    }),
    mirrorsDatabase ? watchFootprint(transaction, stage) : undefined,
    sequencePositions(transaction),
  ]);
  announceStart(workspace, due);
  if (checkpoints.length > 0) {
    const message =
      `${id.name} is half finished, and is rehearsed from its checkpoint. ` +
      'Its row counts include what is committed already.';
    workspace.warn({ code: 'FROM_CHECKPOINT', message });
  }

  const earlier = await earlierBadRows(workspace, transaction, due, checkpoints);
  const undo = await rehearsedUndo(workspace, transaction, due, { sandbox, stage });
  const positions = await readPositions();
  const started = performance.now();
  const { kind, totals, batches } = await runToEnd({
    ...commonRun(workspace, due),
    undo,
    transactions: sandbox.transactions,
    journal: new MemoryJournal(checkpoints, notedPicksOf(workspace, due), earlier),
    binding: bindingOf(plan, stage.tables, stage.others),
    mode: { dryRun: true, showValues: options.diff !== undefined, comparesPicks: true },
    // There is no work to keep, so the first request to stop is a cancel.
    cancel: workspace.stop,
    batching: {
      workers: 1,
      batchTarget: options.batchTarget,
      maxBatchSize,
      limit: due.canary?.limitFor(due.id.target),
    },
  }).catch((thrown: unknown) => {
    const error = sandbox.explain(asDatamigError(thrown));
    useRealNames(sandbox, BadRowsError.badRowsOf(error));
    throw error;
  });
  const { badRows } = totals;
  useRealNames(sandbox, badRows);
  const durationMs = Math.round(performance.now() - started);

  const [warnings, positionsAfter] = await together([stage.review(totals.counts), readPositions()]);
  for (const warning of warnings) workspace.warn(warning);
  const movedSequence = positions !== positionsAfter;
  if (kind === 'completed') warnIfIdle(workspace, due, totals, movedSequence);
  else workspace.emit({ type: 'log', ...id, message: 'It stops at --limit, with work left.' });
  const scales = [...scannedKeys(plan)].map((tableKey) => stage.tables.get(tableKey)?.scale ?? 1);
  const estimatedMs = estimateRealRun(workspace, due, {
    durationMs,
    batches,
    rows: totals.matched.reduce<number>((sum, matched) => sum + (matched ?? 0), 0),
    scale: kind === 'completed' ? Math.max(1, ...scales) : 1,
  });
  const tables = await report(totals.counts);
  const committed = totalCounts(checkpoints);
  const isWhole = kind === 'completed';
  const footprint = await footprintOf?.({ tables, committed, isWhole, estimatedMs });
  const conflicts = await rehearsedConflicts(workspace, transaction, due, undo);
  return {
    kind: 'rehearsed',
    badRows,
    conflicts,
    durationMs,
    tables: withoutSecrets(tables, group),
    estimatedMs: Math.max(estimatedMs, timeForWal(due, footprint?.estimatedWalBytes ?? 0)),
    footprint,
  };
}

/** Reads the keys that the real run has noted, for a rehearsal from its checkpoint. */
function notedPicksOf(
  { ledger }: Workspace,
  { record }: DueMigration,
): Journal['readPicks'] | undefined {
  if (!record) return undefined;
  return (db, step, from, to) =>
    readPicks(db, ledger.tables, { runId: record.runId, step }, from, to);
}

/** A column that one migration calls sensitive is so for all that are rehearsed with it. */
function sensitiveColumns(group: readonly DueMigration[], label: string): Set<string> {
  const sensitive = group
    .flatMap(({ plan }) => Object.values(plan.tables))
    .filter(({ name }) => `.${label}`.endsWith(`.${showTable(name)}`))
    .flatMap((table) => Object.entries(table.schema.columns))
    .filter(([, column]) => column.spec.sensitive);
  return new Set(sensitive.map(([name]) => name));
}

function warnIfIdle(
  { warn }: Workspace,
  { id }: DueMigration,
  { matched, counts }: Totals,
  movedSequence: boolean,
): void {
  const who = id.target ? `${id.name} on ${id.target}` : id.name;
  const say = (message: string): void => warn({ code: 'NO_ROWS', message });
  const wrote = movedSequence || Object.values(counts).some(mayHaveChanged);
  const didNothing = !matched.some(Boolean) && !wrote;
  const hasOnceStep = matched.includes(undefined);
  const idleSteps = matched.flatMap((rows, index) => (rows === 0 ? index + 1 : []));
  if (didNothing && hasOnceStep) {
    say(`${who} wrote no rows, so it may not have been exercised.`);
  } else if (didNothing) {
    say(`${who} saw no rows, so nothing was exercised.`);
  } else if (idleSteps.length > 0) {
    say(`Step ${idleSteps.join(' and ')} of ${who} saw no rows, and so was not exercised.`);
  }
}

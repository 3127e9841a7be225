import type { ErrorReport } from '../errors/datamig-error.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { hasStarted } from './checkpoints.js';
import type { LedgerTables } from './ledger-tables.js';
import { progressOf } from './record.js';
import { lockId } from './record-lock.js';
import { allows, updateRecordSql } from './state-changes.js';
import { storableJson } from './storable-text.js';

/** Records that a run ended early: as failed if there is an error, and otherwise as interrupted. */
export async function stopRun(
  db: Queryable,
  tables: LedgerTables,
  { runId, checksum }: { runId: string; checksum: string },
  error: ErrorReport | undefined,
): Promise<void> {
  const update = updateRecordSql(tables, error ? 'fail' : 'interrupt', {
    set: 'error = coalesce($3, error), heartbeat_at = null',
    where: 'run = $1 and checksum = $2',
  });
  const report = error && (await storableJson(db, error));
  await db.query(update, [runId, checksum, report ?? null]);
  await abandonUntouchedDown(db, tables, runId);
}

/**
 * Records that a run has stopped at its limit of rows. Format 1 has no such state, so the run is
 * `interrupted`, with a mark in its progress that the next runner clears.
 */
export async function stopAtLimit(
  db: Queryable,
  tables: LedgerTables,
  { runId, checksum }: { runId: string; checksum: string },
  steps: number,
): Promise<void> {
  const update = updateRecordSql(tables, 'interrupt', {
    set: 'error = null, heartbeat_at = null, progress = $3',
    where: 'run = $1 and checksum = $2',
  });
  const progress = progressOf({ step: 1, steps, rowsDone: 0, rowsTotal: 0 });
  await db.query(update, [runId, checksum, JSON.stringify({ ...progress, isAtLimit: true })]);
}

/** A `down` that has committed no work, and that nobody is working on, leaves it applied. */
async function abandonUntouchedDown(
  db: Queryable,
  tables: LedgerTables,
  runId: string,
): Promise<void> {
  const { records, checkpoints } = tables;
  const stopped = await select(
    db,
    `select from ${records} where run = $1 and direction = 'down' and ${allows('abandonDown')}
     and pg_try_advisory_xact_lock(${lockId(tables, 'name', 'target')})`,
    [runId],
  );
  if (stopped.length === 0) return;
  const started = `select from ${checkpoints} where run = $1 and ${hasStarted}`;
  if ((await select(db, started, [runId])).length > 0) return;
  await db.query(`delete from ${checkpoints} where run = $1`, [runId]);
  const update = updateRecordSql(tables, 'abandonDown', {
    set: `direction = 'up', run = default`,
    where: 'run = $1',
  });
  await db.query(update, [runId]);
}

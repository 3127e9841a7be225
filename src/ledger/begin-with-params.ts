import type { Params } from '../migration/params/params.js';
import type { Direction } from '../migration/plan.js';
import type { Queryable } from '../postgres/sql/query.js';
import type { LedgerTables } from './ledger-tables.js';
import { readRecord } from './read-records.js';
import { isUnfinished, type LedgerRecord } from './record.js';
import { takeOver } from './record-lock.js';
import {
  changedParams,
  findParams,
  paramsMismatch,
  readParams,
  saveParams,
} from './recorded-params.js';

/**
 * Records a run's parameters, or refuses to join a run that has other ones. The record's row must
 * be locked. A run that has committed nothing, and that nobody works on, may take new values.
 */
export async function beginWithParams(
  db: Queryable,
  tables: LedgerTables,
  record: LedgerRecord,
  { direction, params }: { direction: Direction; params: Params },
): Promise<void> {
  if (params.size === 0) return;
  const isJoining = isUnfinished(record) && record.direction === direction;
  const recorded = isJoining && findParams(await readParams(db, tables, record), record, direction);
  if (recorded) {
    const changed = changedParams(recorded, params);
    if (changed.length > 0) {
      if (!(await restart(db, tables, record))) throw paramsMismatch(recorded, params, changed);
    } else if ([...params.keys()].every((name) => recorded.has(name))) return;
  }
  await saveParams(db, tables, { ...record, direction }, params);
}

/** Gives an idle run that has committed nothing a new id, which shuts out a stalled runner. */
async function restart(
  db: Queryable,
  tables: LedgerTables,
  record: LedgerRecord,
): Promise<boolean> {
  if (record.partial || record.isRunning) return false;
  await takeOver(db, tables, record);
  if ((await readRecord(db, tables, record))?.partial) return false;
  await db.query(`delete from ${tables.checkpoints} where run = $1`, [record.runId]);
  await db.query(`update ${tables.records} set run = default where run = $1`, [record.runId]);
  return true;
}

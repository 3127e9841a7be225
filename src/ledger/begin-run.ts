import type { Params } from '../migration/params/params.js';
import type { Direction } from '../migration/plan.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { together } from '../postgres/sql/together.js';
import type { Counts } from '../tables/counts/counts.js';
import { authorshipColumns, authorshipValues } from './authorship.js';
import { beginWithParams } from './begin-with-params.js';
import { dropUnstartedSteps } from './checkpoints.js';
import type { LedgerTables } from './ledger-tables.js';
import { readRecord } from './read-records.js';
import {
  finalState,
  isUnfinished,
  type LedgerRecord,
  type Origin,
  type RecordId,
} from './record.js';
import { takeOver } from './record-lock.js';
import { halfFinished, stillRunning } from './refusals.js';
import { insertRecordSql, updateRecordSql } from './state-changes.js';
import { assertStillStored, hasUndo, markTurnedBack, settleUndo } from './undo-records.js';
import { usingLedger } from './using-ledger.js';

/** What a run asks of undo. */
export interface UndoWish {
  /** Whether an `up` is to store its changes. Left out, it goes on as it has begun. */
  stores?: boolean | undefined;
  restores?: boolean | undefined;
}

interface RunStart extends UndoWish {
  id: RecordId;
  origin: Origin;
  direction: Direction;
  /** Counts of nothing yet, which say which tables an `up` is for. */
  counts: Counts;
  params: Params;
}

export interface BegunRun {
  runId: string;
  /** Whether it is an `up` that stores its changes for undo. */
  stores: boolean;
}

const joiningColumns = `checksum = $3, language = $4, run_by = ${authorshipColumns.run_by},
  direction = $6, heartbeat_at = clock_timestamp(), heartbeat_pid = pg_backend_pid(),
  progress = null, counts = case when $6 = 'up' then $7 else counts end`;

const beginningColumns = `${joiningColumns}, run = default, started_at = default, error = null`;

/** Starts or joins a run. It gives undefined if the run is finished already. */
export async function beginRun(
  db: Queryable,
  tables: LedgerTables,
  start: RunStart,
): Promise<BegunRun | undefined> {
  const { id, origin, direction, counts } = start;
  const authorship = await authorshipValues(db, id, origin);
  const [, seen] = await together([
    direction === 'up' && createRecord(db, tables, authorship),
    readRecord(db, tables, id),
  ]);
  const [record, isStored] = await lockRecord(db, tables, start, seen);
  if (!record || record.state === finalState(direction)) return undefined;

  const where = 'name = $1 and target = $2';
  if (start.restores) await assertStillStored(db, tables, id);
  const turnsBack = turnsRecordBack(record, start);
  let update: string;
  if (turnsBack) {
    if (record.isRunning) throw stillRunning(id);
    await takeOver(db, tables, id);
    await db.query(`delete from ${tables.checkpoints} where run = $1`, [record.runId]);
    update = updateRecordSql(tables, 'turnBack', { set: beginningColumns, where });
  } else if (isUnfinished(record)) {
    await prepareToJoin(db, tables, record, start);
    update = updateRecordSql(tables, 'join', { set: joiningColumns, where });
  } else {
    update = updateRecordSql(tables, 'begin', { set: beginningColumns, where });
  }
  await beginWithParams(db, tables, record, start);
  const undo = { wanted: start.stores, isStored };
  const stores = direction === 'up' && (await settleUndo(db, tables, record, undo));
  const values = [...authorship, direction, JSON.stringify(counts)];
  const query = select<{ runId: string }>(db, `${update} returning run as "runId"`, values);
  const [begun] = await usingLedger(tables, query);
  if (begun && turnsBack) await markTurnedBack(db, tables, begun.runId);
  return begun && { ...begun, stores };
}

async function createRecord(
  db: Queryable,
  tables: LedgerTables,
  authorship: readonly string[],
): Promise<void> {
  const insert = insertRecordSql(tables, 'create', { ...authorshipColumns, direction: `'up'` });
  await usingLedger(
    tables,
    db.query(`${insert} on conflict (name, target) do nothing`, authorship),
  );
}

function turnsRecordBack(record: LedgerRecord, { restores }: UndoWish): boolean {
  return restores === true && isUnfinished(record) && record.direction === 'up';
}

/**
 * Locks the record's row, and reads it as it is then, with whether undo has stored its changes.
 * `seen` is how it was just before.
 */
async function lockRecord(
  db: Queryable,
  tables: LedgerTables,
  start: RunStart,
  seen: LedgerRecord | undefined,
): Promise<[record: LedgerRecord | undefined, isStored: boolean]> {
  const { id, origin } = start;
  // A runner that finishes takes the advisory lock first and the row's lock second. If the advisory
  // lock will be needed here, it is taken in that order too, so that the two cannot deadlock.
  if (seen && isUnfinished(seen) && !seen.isRunning) {
    const isEdited = seen.checksum !== origin.checksum;
    if (isEdited || turnsRecordBack(seen, start)) await takeOver(db, tables, id);
  }
  const lock = `select from ${tables.records} where name = $1 and target = $2 for no key update`;
  const [, record, isStored] = await together([
    usingLedger(tables, db.query(lock, [id.name, id.target])),
    readRecord(db, tables, id),
    start.direction === 'up' && hasUndo(db, tables, id),
  ]);
  return [record, isStored];
}

/** Refuses a run that cannot be joined, and takes over one whose file has been edited. */
async function prepareToJoin(
  db: Queryable,
  tables: LedgerTables,
  record: LedgerRecord,
  { id, origin, direction }: RunStart,
): Promise<void> {
  if (record.direction !== direction) throw halfFinished(record);
  if (record.checksum === origin.checksum) return;
  // Two versions of a file must not take turns, as they would on the machines of a rolling deploy.
  if (record.isRunning) throw stillRunning(id);
  // The record may have changed since it was first read, so the lock may not be held yet.
  await takeOver(db, tables, id);
  await dropUnstartedSteps(db, tables, record.runId);
}

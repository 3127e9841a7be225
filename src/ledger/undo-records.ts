import { DatamigError } from '../errors/datamig-error.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { notUndoable } from '../undo/not-undoable.js';
import type { UndoStore } from '../undo/store.js';
import { saveCheckpoint } from './checkpoints.js';
import { hasTable } from './format.js';
import type { StepShape } from './journal.js';
import type { LedgerTables } from './ledger-tables.js';
import { isUnfinished, type LedgerRecord, type RecordId } from './record.js';
import { usingLedger } from './using-ledger.js';

/** The shape of the one step of a `down` that restores what was stored. */
export const restoringShape: StepShape = { digest: 'undo', alike: 1, restores: true };

/** How much undo has stored for one migration on one target. */
export interface UndoSize {
  rows: number;
  bytes: number;
}

export interface UndoRecord extends RecordId {
  /** Whether a `down` has begun to restore it. */
  isRestoring: boolean;
}

const hasId = 'name = $1 and target = $2';

export function undoStoreOf(tables: LedgerTables, { name, target }: RecordId): UndoStore {
  return { sql: tables.undoEntries, tableSql: tables.undoValues, name, target };
}

/** The records whose every write is stored. */
export async function readUndoRecords(
  db: Queryable,
  tables: LedgerTables,
  only?: RecordId,
): Promise<UndoRecord[]> {
  if (!(await hasTable(db, tables, 'undo'))) return [];
  const query = select<UndoRecord>(
    db,
    `select name, target,
       exists (select from ${tables.checkpoints} where run = r.run and shape ? 'restores')
         as "isRestoring"
     from ${tables.undo} join ${tables.records} r using (name, target)
     ${only ? `where ${hasId}` : ''}`,
    only && [only.name, only.target],
  );
  return usingLedger(tables, query);
}

export async function hasUndo(db: Queryable, tables: LedgerTables, id: RecordId): Promise<boolean> {
  return (await readUndoRecords(db, tables, id)).length > 0;
}

/** The view of the stored values is empty for other roles, as if there were nothing to undo. */
export async function assertSeesStored(db: Queryable, tables: LedgerTables): Promise<void> {
  const allowed = await db.query(`select where has_table_privilege($1, 'update')`, [
    tables.records,
  ]);
  if (allowed.count > 0) return;
  throw new DatamigError('LEDGER_UNUSABLE', 'This role may not see the values that undo stored', {
    hint: `Connect as a role that may update ${tables.records}, for a dry run too.`,
  });
}

/** A role that may not see the sizes gets none. */
export async function readUndoSizes(
  db: Queryable,
  tables: LedgerTables,
): Promise<(RecordId & UndoSize)[]> {
  if (!(await hasTable(db, tables, 'undo'))) return [];
  const allowed = await db.query(
    `select where has_table_privilege($1, 'select') and has_table_privilege($2, 'select')`,
    [tables.undo, tables.undoSizes],
  );
  if (allowed.count === 0) return [];
  return select(
    db,
    `select name, target, coalesce(rows, 0) as rows, coalesce(bytes, 0) as bytes
     from ${tables.undo} left join ${tables.undoSizes} using (name, target) order by name, target`,
  );
}

export async function dropUndo(db: Queryable, tables: LedgerTables, id: RecordId): Promise<void> {
  const drop = db.query(`delete from ${tables.undo} where ${hasId}`, [id.name, id.target]);
  await usingLedger(tables, drop);
}

/** What is left of a reverted migration's undo is kept only if `down` had conflicts. */
export async function dropSpentUndo(
  db: Queryable,
  tables: LedgerTables,
  id: RecordId,
): Promise<void> {
  if (!(await hasUndo(db, tables, id))) return;
  await db.query(
    `delete from ${tables.undo} where ${hasId}
       and exists (select from ${tables.records} where ${hasId} and state = 'reverted')
       and not exists (select from ${tables.undoEntries} where ${hasId} and kind = 'conflict')`,
    [id.name, id.target],
  );
}

/**
 * Decides whether an `up` stores its changes. A run that has begun with undo keeps it unless it is
 * turned off in so many words. One that has begun without it cannot take it up.
 */
export async function settleUndo(
  db: Queryable,
  tables: LedgerTables,
  record: LedgerRecord,
  { wanted, isStored }: { wanted: boolean | undefined; isStored: boolean },
): Promise<boolean> {
  const hasBegun = isUnfinished(record) && (record.partial || record.isRunning);
  if (hasBegun) assertUndoCanStart(wanted, isStored);
  if (hasBegun && wanted !== false) return isStored;
  if (isStored) await dropUndo(db, tables, record);
  if (!wanted) return false;
  const insert = `insert into ${tables.undo} (name, target) values ($1, $2)`;
  await usingLedger(tables, db.query(insert, [record.name, record.target]));
  return true;
}

/** For a run that has begun. */
export function assertUndoCanStart(wanted: boolean | undefined, isStored: boolean): void {
  if (!wanted || isStored) return;
  throw notUndoable(
    'It was begun without undo, so its earlier writes are not stored',
    'Undo must be on from the start.',
  );
}

export async function assertStillStored(
  db: Queryable,
  tables: LedgerTables,
  id: RecordId,
): Promise<void> {
  if (await hasUndo(db, tables, id)) return;
  throw new DatamigError('IRREVERSIBLE', 'What undo had stored for it has just been pruned', {
    hint: 'Write a new migration that undoes it.',
  });
}

/**
 * Gives the `down` of a half-finished `up` a checkpoint that counts as work. Without one, a `down`
 * that stopped at once would leave the migration recorded as applied.
 */
export async function markTurnedBack(
  db: Queryable,
  tables: LedgerTables,
  runId: string,
): Promise<void> {
  const nothing = { cursor: null, upto: null, estimate: 0, scanned: 0, matched: 0, counts: {} };
  const checkpoint = { ...nothing, step: 1, range: 1, shape: restoringShape, done: true };
  await saveCheckpoint(db, tables, runId, checkpoint);
}

import type { Queryable } from '../postgres/sql/query.js';
import { authorshipColumns, authorshipValues } from './authorship.js';
import type { LedgerTables } from './ledger-tables.js';
import type { Origin, RecordId } from './record.js';
import { deleteRecordSql, insertRecordSql } from './state-changes.js';
import { usingLedger } from './using-ledger.js';

const hasId = 'name = $1 and target = $2';

export async function markPending(
  db: Queryable,
  tables: LedgerTables,
  { name, target }: RecordId,
): Promise<void> {
  const forget = deleteRecordSql(tables, 'markPending', hasId);
  await usingLedger(tables, db.query(forget, [name, target]));
}

/** A record that is applied already keeps its history, and only takes on the file's checksum. */
export async function markApplied(
  db: Queryable,
  tables: LedgerTables,
  id: RecordId,
  origin: Origin,
): Promise<void> {
  const discard = deleteRecordSql(tables, 'discard', hasId);
  await usingLedger(tables, db.query(discard, [id.name, id.target]));
  const insert = insertRecordSql(tables, 'markApplied', {
    ...authorshipColumns,
    direction: `'up'`,
    finished_at: 'clock_timestamp()',
  });
  await db.query(
    `${insert} on conflict (name, target) do update set checksum = $3, language = $4, error = null`,
    await authorshipValues(db, id, origin),
  );
}

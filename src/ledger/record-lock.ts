import { isServerError } from '../postgres/connection/server-error.js';
import type { Queryable } from '../postgres/sql/query.js';
import { quoteText } from '../postgres/sql/quote.js';
import { sqlState } from '../postgres/sql/sql-state.js';
import type { LedgerTables } from './ledger-tables.js';
import type { RecordId } from './record.js';
import { stillRunning } from './refusals.js';

// Each record has an advisory lock. Batches share it, and whatever changes the run as a whole has
// it alone. It ends with its transaction, so there is never anything to unlock.

/** SQL for the id of a record's lock. Runners of different releases must agree on it. */
export function lockId({ schema }: LedgerTables, name: string, target: string): string {
  const parts = `json_build_array('datamig', ${quoteText(schema)}, ${name}, ${target})`;
  return `hashtextextended(${parts}::text, 0)`;
}

export type LockMode = 'shared' | 'alone';

const tryFunctions: Record<LockMode, string> = {
  shared: 'pg_try_advisory_xact_lock_shared',
  alone: 'pg_try_advisory_xact_lock',
};

/** Takes the lock if it is free, and says whether it was. */
export async function tryRecordLock(
  db: Queryable,
  tables: LedgerTables,
  { name, target }: RecordId,
  mode: LockMode,
): Promise<boolean> {
  const id = lockId(tables, '$1::text', '$2::text');
  const { rows } = await db.query(`select ${tryFunctions[mode]}(${id})`, [name, target]);
  return rows[0]?.[0] === 't';
}

/** Waits for batches that are under way, and keeps new ones out until the transaction ends. */
export async function takeOver(
  db: Queryable,
  tables: LedgerTables,
  { name, target }: RecordId,
): Promise<void> {
  const id = lockId(tables, '$1::text', '$2::text');
  try {
    await db.query(`select pg_advisory_xact_lock(${id})`, [name, target]);
  } catch (error) {
    if (isServerError(error) && error.code === sqlState.lockNotAvailable) {
      throw stillRunning({ name, target });
    }
    throw error;
  }
}

import { badRowOwners, readBadRows } from '../ledger/bad-rows.js';
import type { LedgerTables } from '../ledger/ledger-tables.js';
import type { Queryable } from '../postgres/sql/query.js';
import { reportOf } from '../runner/bad-rows/report.js';
import type { MigrationState } from './results.js';

/** Adds to each migration the rows that its last run has set aside. */
export async function withBadRows(
  db: Queryable,
  tables: LedgerTables,
  states: readonly MigrationState[],
): Promise<MigrationState[]> {
  const owners = await badRowOwners(db, tables);
  const detailed: MigrationState[] = [];
  for (const state of states) {
    const owner = owners.find(
      ({ name, target, direction }) =>
        name === state.name && target === state.target && direction === state.direction,
    );
    if (!owner) detailed.push(state);
    else detailed.push({ ...state, badRows: reportOf(await readBadRows(db, tables, owner)) });
  }
  return detailed;
}

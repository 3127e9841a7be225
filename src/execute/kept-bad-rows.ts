import { DatamigError } from '../errors/datamig-error.js';
import { type KeptBadRow, readBadRows } from '../ledger/bad-rows.js';
import { type Checkpoint, setAsideIn } from '../ledger/journal.js';
import type { Queryable } from '../postgres/sql/query.js';
import { type BadRows, countRows, reportOf } from '../runner/bad-rows/report.js';
import type { Sandbox } from '../sandbox/sandbox.js';
import type { Workspace } from '../workspace/workspace.js';
import type { DueMigration } from './due-migration.js';

/** The rows that the real run has set aside, for a rehearsal from its checkpoint. */
export async function earlierBadRows(
  { ledger }: Workspace,
  db: Queryable,
  { id, plan }: DueMigration,
  checkpoints: readonly Checkpoint[],
): Promise<KeptBadRow[]> {
  if (setAsideIn(checkpoints) === 0) return [];
  return readBadRows(db, ledger.tables, { ...id, direction: plan.direction });
}

/** The server's messages name the copies, and the report must name the real tables. */
export function useRealNames(sandbox: Sandbox, badRows: BadRows | undefined): void {
  for (const row of badRows?.rows ?? []) {
    row.message = sandbox.explain(new DatamigError(row.code, row.message, { hint: '' })).reason;
  }
}

/** The steps of a `down` cannot tell which rows the `up` has left behind. */
export async function warnOfRowsLeftBehind(
  { database, ledger, warn }: Workspace,
  allDue: readonly DueMigration[],
): Promise<void> {
  for (const { id, plan, loaded } of allDue) {
    if (plan.direction !== 'down' || !loaded.migration.down) continue;
    const owner = { ...id, direction: 'up' } as const;
    const { length } = await database.read((db) => readBadRows(db, ledger.tables, owner));
    if (length === 0) continue;
    const who = id.target ? `${id.name} on ${id.target}` : id.name;
    const message =
      `The up of ${who} left ${countRows(length, 'bad ')} behind, which its down steps ` +
      'treat like any other. datamig status lists the keys until it is reverted.';
    warn({ code: 'BAD_ROWS', message });
  }
}

/** Only the runner that finishes a run has its bad rows. The others read them from the ledger. */
export async function recordedBadRows(
  { database, ledger }: Workspace,
  { id, plan: { direction } }: DueMigration,
): Promise<BadRows | undefined> {
  const owner = { ...id, direction };
  return reportOf(await database.read((db) => readBadRows(db, ledger.tables, owner)));
}

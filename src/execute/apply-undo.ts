import type { BegunRun } from '../ledger/begin-run.js';
import { hasUndo, undoStoreOf } from '../ledger/undo-records.js';
import type { Queryable } from '../postgres/sql/query.js';
import type { UndoWork } from '../runner/undo-work.js';
import type { Workspace } from '../workspace/workspace.js';
import type { DueMigration } from './due-migration.js';

/** `--no-undo` on a run that has begun with undo gives up what is stored. */
export async function warnIfUndoDropped(
  { ledger, warn }: Workspace,
  db: Queryable,
  { id, plan, options, record }: DueMigration,
): Promise<void> {
  if (plan.direction === 'down' || options.undo !== false || !record?.partial) return;
  if (!(await hasUndo(db, ledger.tables, id))) return;
  const message = `${id.name} goes on without undo, so what undo had stored for it is deleted.`;
  warn({ code: 'UNDO_DROPPED', message });
}

/** What a real run does about undo. */
export function undoWorkOf(
  { ledger }: Workspace,
  { id, plan, options }: DueMigration,
  { stores }: BegunRun,
): UndoWork | undefined {
  const store = undoStoreOf(ledger.tables, id);
  if (plan.restores) return { kind: 'restore', store, notes: store, overwrites: options.overwrite };
  return stores ? { kind: 'store', store } : undefined;
}

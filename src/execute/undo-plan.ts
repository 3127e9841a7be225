import { usage } from '../errors/usage.js';
import type { Entry } from '../history/entry.js';
import { isUnfinished } from '../ledger/record.js';
import { assertSeesStored, type UndoRecord, undoStoreOf } from '../ledger/undo-records.js';
import type { Migration } from '../migration/define-migration.js';
import { type Direction, type Plan, planOf } from '../migration/plan.js';
import { restoringPlan } from '../migration/restoring-plan.js';
import type { ResolvedOptions } from '../options/resolve-options.js';
import { describeTables } from '../postgres/catalog/describe-tables.js';
import { showTable } from '../postgres/sql/quote.js';
import { assertStoredFit } from '../undo/restore/stored-drift.js';
import type { Workspace } from '../workspace/workspace.js';
import type { DueParams } from './due-params.js';

const noColumns = { columns: {}, uniqueKeys: [] };

export function undoRecordOf(
  stored: readonly UndoRecord[],
  { name, target }: Pick<Entry, 'name' | 'target'>,
): UndoRecord | undefined {
  return stored.find((each) => each.name === name && each.target === target.id);
}

interface PlanRequest {
  migration: Migration;
  direction: Direction;
  entry: Entry;
  options: ResolvedOptions;
  stored: readonly UndoRecord[];
  dueParams: DueParams;
}

/** A `down` with no steps of its own restores what is stored, after a check for drift. */
export async function planWithUndo(workspace: Workspace, request: PlanRequest): Promise<Plan> {
  const { migration, direction, entry, options } = request;
  const { name, target } = entry;
  if (!restores(request)) {
    const params = await request.dueParams.of(migration, direction, entry.record);
    const plan = planOf(migration, direction, target, options, params);
    assertOptionsFit(plan, options);
    return plan;
  }
  const plan = restoringPlan(migration, target, options);
  assertOptionsFit(plan, options);
  const store = undoStoreOf(workspace.ledger.tables, { name, target: target.id });
  return workspace.database.read(
    async (db) => {
      await assertSeesStored(db, workspace.ledger.tables);
      const written = await assertStoredFit(db, store);
      if (!options.dryRun) return plan;
      // A dry run copies what a plan declares, so the other tables with stored rows are added.
      const names = Object.values(plan.tables).map((declared) => declared.name);
      const declared = (await describeTables(db, names)).flatMap((live) => live?.family ?? []);
      const others = written
        .filter(({ oid }) => !declared.includes(oid))
        .map(({ schema, name }) => [
          showTable({ schema, name }),
          { name: { schema, name }, schema: noColumns },
        ]);
      return { ...plan, tables: { ...plan.tables, ...Object.fromEntries(others) } };
    },
    { searchPath: target.searchPath, signal: workspace.stop },
  );
}

/** A hand-written `down` is for all rows, so it would spoil those that `up` has not met. */
function restores({ migration, direction, entry, stored }: PlanRequest): boolean {
  const { record } = entry;
  const undo = undoRecordOf(stored, entry);
  if (direction === 'up' || !undo || !record) return false;
  if (!isUnfinished(record)) return !migration.down;
  return record.direction === 'up' || undo.isRestoring || !migration.down;
}

function assertOptionsFit(plan: Plan, { dryRun, diff, undo, sample }: ResolvedOptions): void {
  if (diff !== undefined && !dryRun && !undo) {
    throw usage('--diff works only in a dry run', 'Add --dry-run or --undo. Nothing was run.');
  }
  if (plan.restores && sample !== undefined) {
    throw usage(
      'An undo cannot be rehearsed on a sample, which would lack its rows',
      'Leave it out.',
    );
  }
}

import { DatamigError } from '../../errors/datamig-error.js';
import type { ScanStep } from '../../migration/steps.js';
import type { Queryable } from '../../postgres/sql/query.js';
import type { Parameters } from '../../postgres/sql/quote.js';
import type { BoundTable } from '../../tables/bound-table.js';
import { SqlExpression } from '../../tables/kysely/sql-expression.js';
import { callMigration, openScope } from '../call-migration.js';
import { isHeldRow, isLockedRow, isToldByKey, lockWindow } from '../scan/lock-window.js';
import { mayMoveKeys, nodesOf } from '../scan/step-traits.js';
import { inWindow, type Window } from '../scan/window.js';
import type { ActionSetup, BatchAction } from './batch-action.js';
import { RangeBatch } from './range-batch.js';
import { RangeStatements } from './range-statements.js';
import { filtersToAsk } from './read-window.js';

type RangeStep = Extract<ScanStep, { kind: 'eachRange' }>;

/**
 * `eachRange` locks a window's matching rows, and hands over a condition for just those. The
 * filters are not part of that condition. If they were, a copy and the delete after it could see
 * different rows, and the application's row that came in between would be lost.
 */
export function eachRangeAction(setup: ActionSetup, step: RangeStep): BatchAction {
  const { context, space, traits } = setup;
  const { tables } = context.bound;
  const { table } = space;
  const statements = new RangeStatements(tables, table);

  return async (transaction, window) => {
    const matched = await lockMatching(transaction, setup, window);
    if (matched === 0) return { kind: 'done', matched, bytes: 0 };
    const condition = (parameters: Parameters): string =>
      `(${inWindow(tables, table, window, [], parameters)} and ${isHeldRow(table)})`;
    const range = new SqlExpression<boolean>(condition);
    const batch = new RangeBatch(transaction, table, window, statements);
    await callMigration(context, openScope(context, transaction, batch), async (given) => {
      const value = await step.callback(range, given);
      if (batch.hasWritten && !range.isUsed) throw rangeUnused(table);
      return value;
    });
    if (!batch.isInDoubt && !mayMoveKeys(table, traits)) return { kind: 'done', matched, bytes: 0 };
    const audit = { count: matched, condition, mayHaveDeleted: batch.mayHaveDeleted };
    return { kind: 'done', matched, bytes: 0, audit };
  };
}

async function lockMatching(db: Queryable, setup: ActionSetup, window: Window): Promise<number> {
  const { tables } = setup.context.bound;
  const { table } = setup.space;
  const filters = filtersToAsk(setup, window);
  // The callback may count the rows that refer to these, or repoint them and then delete.
  const locking = { keepsReferrersOut: true, keepsKeys: isToldByKey(table) };
  if (!filters.some(({ readsOtherRows }) => readsOtherRows)) {
    return lockWindow(db, tables, table, window, nodesOf(filters), {
      ...locking,
      keepsPlaces: !locking.keepsKeys,
    });
  }
  // A subquery sees the data as it was before any wait for a row, so it is asked again afterwards.
  const steady = nodesOf(filters.filter(({ reach }) => !reach.volatile));
  await lockWindow(db, tables, table, window, steady, { ...locking, keepsKeys: false });
  const isLocked = new SqlExpression(() => isLockedRow(table)).toOperationNode();
  return lockWindow(db, tables, table, window, [isLocked, ...nodesOf(filters)], locking);
}

function rangeUnused(table: BoundTable): DatamigError {
  return new DatamigError(
    'RANGE_UNUSED',
    'The callback of eachRange wrote without using its range, so each batch would repeat that',
    {
      hint: 'Add where(range) to the statement, or move the statement to a once() step.',
      table: table.label,
    },
  );
}

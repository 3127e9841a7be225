import type { Queryable, TextRow } from '../../postgres/sql/query.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import {
  type BoundColumn,
  type BoundTable,
  columnList,
  showKey,
} from '../../tables/bound-table.js';
import { invalidValue } from '../../tables/rows/column-arrays.js';
import { sizeOf } from '../../tables/rows/read-rows.js';
import { withSuspects } from '../../tables/rows/suspects.js';
import type { KeyAudit } from '../scan/key-audit.js';
import { hasLockedKey, isHeldRow, isLockedRow, lockWindow } from '../scan/lock-window.js';
import { nodesOf } from '../scan/step-traits.js';
import { inWindow, type Window, windowOfPicks } from '../scan/window.js';
import type { ActionSetup, BatchAction, BatchDone } from './batch-action.js';

/** A statement that writes the scanned table, and that lacks only its WHERE. */
export interface ServerStatement {
  head: string;
  /** The values of the parameters in `head`. */
  values: readonly unknown[];
  /** The columns whose values the server computes, and whose rules must then be checked. */
  ruled: readonly BoundColumn[];
  deletes: boolean;
  mayMoveKeys: boolean;
  /** Whether it changes or removes values that a foreign key could refer to. */
  changesReferredKey: boolean;
}

/** The action of a step that writes inside the server. Rows travel only for a rule to see them. */
export function serverAction(setup: ActionSetup, statement: ServerStatement): BatchAction {
  const { space, context } = setup;
  const { counter } = context.bound;
  const write = (db: Queryable, window: Window, beforeWrite?: () => void): Promise<BatchDone> =>
    writeWindow(db, setup, statement, window, beforeWrite);
  const startOf = async (db: Queryable, window: Window, size: number): Promise<Window> => {
    if (!window.picks) return space.window(db, window, size);
    return windowOfPicks(window.picks.slice(0, size), window.cursor, false);
  };

  return (transaction, window) =>
    withSuspects(
      write(transaction, window, () => counter.expectLastWrite(transaction)),
      {
        table: space.table.label,
        count: window.scanned,
        replay: async (db, size) => write(db, await startOf(db, window, size)),
        identify: async (db, index) => {
          const { upto } = await startOf(db, window, index + 1);
          return showKey(space.key, upto);
        },
      },
    );
}

async function writeWindow(
  db: Queryable,
  { context, space, traits }: ActionSetup,
  statement: ServerStatement,
  window: Window,
  beforeWrite: (() => void) | undefined,
): Promise<BatchDone> {
  const { tables } = context.bound;
  const { table, key } = space;
  const { ruled, mayMoveKeys } = statement;
  const filters = window.picks ? traits.recheckedFilters : traits.filters;
  const parameters = new Parameters(statement.values);
  const condition = inWindow(tables, table, window, nodesOf(filters), parameters);
  let query = `${statement.head} where ${condition}`;
  let audit: KeyAudit | undefined;

  // A statement that has waited for a row looks at that row again, but its subqueries still see the
  // data as it was before the wait. So where there are any, one statement locks and the next
  // writes.
  const readsOtherRows = [...filters, ...traits.values].some((each) => each.readsOtherRows);
  if ((mayMoveKeys || readsOtherRows) && table.live.writable) {
    // A filter on random() would pick fewer rows if both statements asked it.
    const steady = nodesOf(filters.filter(({ reach }) => !reach.volatile));
    const count = await lockWindow(db, tables, table, window, steady, {
      // The weaker lock lets the application add rows that refer to this one. A write that needs
      // the stronger lock would wait for that, and then go on without having seen the new row.
      keepsReferrersOut: statement.changesReferredKey || traits.readsReferringRows,
      keepsKeys: mayMoveKeys && !table.hasTies,
    });
    query += ` and ${isLockedRow(table)}`;
    if (mayMoveKeys) {
      const isLeft = (values: Parameters): string => {
        if (!table.hasTies) return hasLockedKey(table);
        return `${inWindow(tables, table, window, [], values)} and ${isHeldRow(table)}`;
      };
      audit = { count, condition: isLeft, mayHaveDeleted: statement.deletes };
    }
  }
  if (ruled.length > 0) {
    query += ` returning ${columnList([...ruled, ...key], quoteName(table.tableKey))}`;
  }

  let bytes = 0;
  beforeWrite?.();
  const { count } = await db.query(query, parameters.values, (row) => {
    bytes += sizeOf(row);
    enforceRules(table, ruled, key, row);
  });
  return { kind: 'done', matched: count, bytes, audit };
}

/** `row` has the new values of the ruled columns, and then the key. */
function enforceRules(
  table: BoundTable,
  ruled: readonly BoundColumn[],
  key: readonly BoundColumn[],
  row: TextRow,
): void {
  for (const [index, column] of ruled.entries()) {
    const text = row[index];
    try {
      if (typeof text === 'string') column.encode(column.spec.codec.decode(text));
    } catch (cause) {
      throw invalidValue(table, column, cause).at({ row: showKey(key, row.slice(ruled.length)) });
    }
  }
}

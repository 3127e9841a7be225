import type { ScanStep } from '../../migration/steps.js';
import type { Queryable, TextRow } from '../../postgres/sql/query.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import {
  type BoundColumn,
  type BoundTable,
  type BoundTables,
  columnList,
  showKey,
} from '../../tables/bound-table.js';
import { invalidValue } from '../../tables/rows/column-arrays.js';
import { sizeOf } from '../../tables/rows/read-rows.js';
import { withSuspects } from '../../tables/rows/suspects.js';
import type { KeyAudit } from '../scan/key-audit.js';
import type { KeySpace } from '../scan/key-space.js';
import { isLockedRow, lockedKeys, lockWindow } from '../scan/lock-window.js';
import { mayMoveKeys, nodesOf, recheckedFilters, type StepTraits } from '../scan/step-traits.js';
import { inWindow, type Window, windowOfPicks } from '../scan/window.js';
import { compileAssignments } from './assignments.js';
import type { BatchOutcome, ScanAction } from './scan-action.js';

type ServerStep = Extract<ScanStep, { kind: 'set' | 'delete' }>;

/**
 * `set` and `delete`. Rows travel only where a rule must see a computed value.
 *
 * A statement that has waited for a row looks at that row again, but its subqueries still see the
 * data as it was before the wait. So where there are any, one statement locks and the next writes.
 */
export function serverAction(
  tables: BoundTables,
  step: ServerStep,
  space: KeySpace,
  traits: StepTraits,
): ScanAction {
  const { table, key } = space;
  const alias = quoteName(table.key);
  const shared = new Parameters();
  const assignments =
    step.kind === 'set' ? compileAssignments(tables, table, step.values, shared) : undefined;
  const head = assignments
    ? `update ${table.sql} as ${alias} set ${assignments.sql}`
    : `delete from ${table.sql} as ${alias}`;
  const ruled = assignments?.ruled ?? [];
  const returning = ruled.length > 0 ? `returning ${columnList([...ruled, ...key], alias)}` : '';
  const keepsKeys = step.kind === 'set' ? mayMoveKeys(table, traits) : traits.writesComeBack;
  // The weaker lock lets the application add rows that refer to this one. A write that needs the
  // stronger lock would wait for that, and then go on without having seen the new row.
  const changesReferredKey =
    assignments?.columns.some(({ name }) => isInUniqueKey(table, name)) ?? true;
  const keepsReferrersOut = changesReferredKey || traits.readsReferringRows;

  const execute = async (db: Queryable, window: Window): Promise<BatchOutcome> => {
    const filters = window.picks ? recheckedFilters(step, traits) : traits.filters;
    const locksFirst =
      keepsKeys || [...filters, ...traits.values].some(({ readsOtherRows }) => readsOtherRows);
    const parameters = new Parameters(shared.values);
    let condition = inWindow(tables, table, window, nodesOf(filters), parameters);
    let audit: KeyAudit | undefined;
    if (locksFirst && table.live.writable) {
      // Asked twice, a filter on random() would pick fewer rows.
      const steady = nodesOf(filters.filter(({ reach }) => !reach.volatile));
      const count = await lockWindow(db, tables, table, window, steady, {
        keepsReferrersOut,
        keepsKeys,
      });
      condition += ` and ${isLockedRow(table)}`;
      if (keepsKeys)
        audit = { count, arrays: () => lockedKeys(table), mayHaveDeleted: step.kind === 'delete' };
    }
    let bytes = 0;
    const { count } = await db.query(
      `${head} where ${condition} ${returning}`,
      parameters.values,
      (row) => {
        bytes += sizeOf(row);
        enforceRules(table, ruled, key, row);
      },
    );
    return { matched: count, bytes, audit };
  };
  const startOf = async (db: Queryable, window: Window, size: number): Promise<Window> => {
    if (!window.picks) return space.window(db, window, size);
    return windowOfPicks(window.picks.slice(0, size), window.cursor, false);
  };

  return (transaction, window) =>
    withSuspects(execute(transaction, window), {
      table: table.label,
      count: window.scanned,
      replay: async (db, size) => execute(db, await startOf(db, window, size)),
      identify: async (db, index) => showKey(key, (await startOf(db, window, index + 1)).upto),
    });
}

/** Whether the step must be one statement, in a `single` migration, for its result to be that of one statement. */
export function needsOneStatement({
  filters,
  values,
  writesComeBack,
  hasSpanningConstraint,
}: StepTraits): boolean {
  return (
    writesComeBack ||
    hasSpanningConstraint ||
    [...filters, ...values].some(({ seesOwnWrites }) => seesOwnWrites)
  );
}

function isInUniqueKey({ live }: BoundTable, name: string): boolean {
  return [...live.uniqueKeys.map(({ columns }) => columns), ...live.unlikeKeys].some((names) =>
    names.includes(name),
  );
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

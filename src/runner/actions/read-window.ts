import type { Queryable, TextRow } from '../../postgres/sql/query.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import { columnList } from '../../tables/bound-table.js';
import { rowLock, sizeOf } from '../../tables/rows/read-rows.js';
import type { BatchLimits, Overflow } from '../scan/batch-sizer.js';
import { nodesOf, type StepExpression } from '../scan/step-traits.js';
import { inWindow, type Window } from '../scan/window.js';
import type { ActionSetup, BatchDone } from './batch-action.js';

interface Reading {
  /** `with versions` takes no locks, and adds each row's version after its columns. */
  way: 'locked' | 'unlocked' | 'with versions';
  limits: BatchLimits;
  onRow(text: TextRow): void;
}

/** Hands over a window's matching rows in key order, up to the limits. */
export async function readWindow(
  db: Queryable,
  setup: ActionSetup,
  window: Window,
  { way, limits: { rowLimit, byteLimit }, onRow }: Reading,
): Promise<BatchDone | Overflow> {
  const { table, key } = setup.space;
  const alias = quoteName(table.tableKey);
  const parameters = new Parameters();
  const filters = nodesOf(filtersToAsk(setup, window));
  const condition = inWindow(setup.context.bound.tables, table, window, filters, parameters);
  let columns = columnList(table.columns.values(), alias);
  if (way === 'with versions') columns += `, ${alias}.xmin`;
  let query = `select ${columns} from ${table.sql} as ${alias}
    where ${condition} order by ${columnList(key, alias)}`;
  // A window of one key cannot get smaller, so it has no limits.
  const isLimited = window.scanned > 1 && Number.isFinite(rowLimit);
  if (isLimited) query += ` limit ${rowLimit + 1}`;
  if (way === 'locked' && table.live.writable) query += ` ${rowLock} of ${alias}`;

  let matched = 0;
  let bytes = 0;
  let overflows = false;
  await db.query(query, parameters.values, (text) => {
    if (isLimited && (matched >= rowLimit || bytes > byteLimit)) {
      overflows = true;
      return;
    }
    matched += 1;
    bytes += sizeOf(text);
    onRow(text);
  });
  if (overflows) return { kind: 'overflow', rowsThatFit: matched };
  return { kind: 'done', matched, bytes };
}

export function filtersToAsk({ context, traits }: ActionSetup, window: Window): StepExpression[] {
  if (!window.picks) return traits.filters;
  // A single migration has locked the rows that it picked, so nobody else can have changed them.
  if (context.bound.plan.transaction === 'single') return [];
  return traits.recheckedFilters;
}

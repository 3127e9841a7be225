import type { Queryable } from '../../postgres/sql/query.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import { columnList } from '../../tables/bound-table.js';
import type { Key } from '../../tables/rows/key-range.js';
import type { ActionSetup } from '../actions/batch-action.js';
import { placeOf } from '../picks/noted-picks.js';
import { asKeys } from '../scan/keys.js';
import { isLockedRow, lockWindow } from '../scan/lock-window.js';
import type { Advance } from '../scan/pass.js';
import { nodesOf } from '../scan/step-traits.js';
import { inWindow, type Window, windowOfPicks } from '../scan/window.js';
import type { StepContext } from '../step-context.js';

/** Cuts each window short, so that the run picks no more rows than its limit. */
export function limitedAdvance(
  { turns, batching: { limit } }: Pick<StepContext, 'turns' | 'batching'>,
  setup: ActionSetup,
  advance: Advance,
): Advance {
  if (!limit) return advance;
  return async (db, before, window, limits) => {
    const left = limit.leftAfter(await turns.journal.checkpoints(db));
    let allowed: Window | undefined;
    if (before.shape.pick === 'first') allowed = firstNoted(window, placeOf(before.cursor), left);
    // Rows that are picked already must not be asked again, as a filter on random() would be.
    else if (window.picks && window.picks.length <= left) allowed = window;
    else allowed = await firstPicked(db, setup, window, left);
    if (!allowed) return { kind: 'limited' };
    return advance(db, before, allowed, limits);
  };
}

/** `place` is where the window begins in the list of noted keys. */
function firstNoted(window: Window, place: number, left: number): Window | undefined {
  const { picks = [] } = window;
  if (picks.length <= left) return window;
  if (left === 0) return undefined;
  return windowOfPicks(picks.slice(0, left), [String(place + left)], false);
}

/**
 * The start of a window, with up to `left` rows that pass the filters. Those rows are locked and
 * named, so that neither the application nor a filter on random() can add to them.
 */
async function firstPicked(
  db: Queryable,
  setup: ActionSetup,
  window: Window,
  left: number,
): Promise<Window | undefined> {
  const { context, space, traits } = setup;
  const endAt = async (upto: Key): Promise<Window> => ({
    ...(await space.whole(db, { after: window.after, upto })),
    last: false,
  });

  // A first look without locks keeps the rows beyond the limit free for the application.
  const [surplus] = await pickedKeys(db, setup, window, 'true', `offset ${left} limit 1`);
  if (surplus && left === 0) return undefined;
  const start = surplus ? await endAt(surplus) : window;

  let isLocked = 'true';
  if (space.table.live.writable) {
    const steady = nodesOf(traits.filters.filter(({ reach }) => !reach.volatile));
    await lockWindow(db, context.bound.tables, space.table, start, steady, {
      keepsReferrersOut: traits.readsReferringRows,
      keepsKeys: false,
    });
    isLocked = isLockedRow(space.table);
  }
  const found = await pickedKeys(db, setup, start, isLocked, `limit ${left + 1}`);
  if (found.length <= left) return { ...start, picks: found };
  const picks = found.slice(0, left);
  const last = picks.at(-1);
  return last && { ...(await endAt(last)), picks };
}

async function pickedKeys(
  db: Queryable,
  { context, space: { table, key }, traits }: ActionSetup,
  window: Window,
  alsoWhere: string,
  paging: string,
): Promise<readonly Key[]> {
  const alias = quoteName(table.tableKey);
  const columns = columnList(key, alias);
  const parameters = new Parameters();
  const filters = nodesOf(traits.filters);
  const condition = inWindow(context.bound.tables, table, window, filters, parameters);
  const { rows } = await db.query(
    `select ${columns} from ${table.sql} as ${alias} where ${condition} and ${alsoWhere}
     order by ${columns} ${paging}`,
    parameters.values,
  );
  return asKeys(rows);
}

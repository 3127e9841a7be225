import type { Queryable } from '../../postgres/sql/query.js';
import { Parameters } from '../../postgres/sql/quote.js';
import { columnList } from '../../tables/bound-table.js';
import { hasKeyIn, keyArrays, toColumns } from '../../tables/rows/key-list.js';
import { inRange, type Key, type KeyRange } from '../../tables/rows/key-range.js';
import type { KeySpace } from '../scan/key-space.js';
import { asKeys } from '../scan/keys.js';
import type { Window } from '../scan/window.js';

/** In a `single` migration, one window can be the whole table. */
const keysAtOnce = 50_000;

/** Gives a window's keys in order. The filters are not asked, since they may be what fails. */
export async function* keysOfWindow(
  db: Queryable,
  space: KeySpace,
  window: Window,
): AsyncGenerator<{ keys: readonly Key[]; isAll: boolean }> {
  const listed = window.picks ?? window.only;
  if (listed) {
    yield { keys: listed, isAll: true };
    return;
  }
  for (let rest: KeyRange = window; ; ) {
    const parameters = new Parameters();
    const condition = inRange('t', space.key, rest, parameters);
    const keys = await selectKeys(db, space, condition, parameters);
    const after = keys[keysAtOnce - 1];
    yield { keys, isAll: rest === window && !after };
    if (!after) return;
    rest = { after, upto: window.upto };
  }
}

/** Those of some keys that still have a row, in key order. */
export function remainingKeys(
  db: Queryable,
  space: KeySpace,
  keys: readonly Key[],
): Promise<readonly Key[]> {
  const parameters = new Parameters();
  const arrays = keyArrays(toColumns(space.table, keys), parameters);
  return selectKeys(db, space, hasKeyIn('t', space.table, arrays), parameters);
}

async function selectKeys(
  db: Queryable,
  { table, key }: KeySpace,
  condition: string,
  { values }: Parameters,
): Promise<readonly Key[]> {
  const columns = columnList(key, 't');
  const { rows } = await db.query(
    `select ${columns} from ${table.sql} as t where ${condition}
     order by ${columns} limit ${keysAtOnce}`,
    values,
  );
  return asKeys(rows);
}

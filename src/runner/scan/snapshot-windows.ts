import { isDeepStrictEqual } from 'node:util';
import type { Queryable } from '../../postgres/sql/query.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import { type BoundTables, columnList } from '../../tables/bound-table.js';
import type { Key, KeyRange } from '../../tables/rows/key-range.js';
import { rowLock } from '../../tables/rows/read-rows.js';
import type { KeySpace } from './key-space.js';
import { asKeys } from './keys.js';
import { SnapshotCursor } from './snapshot-cursor.js';
import { nodesOf, type StepTraits } from './step-traits.js';
import { inWindow, type Window, type Windows, windowOfPicks } from './window.js';

/**
 * The windows of a callback's step in a `single` migration, whose filters must not see its writes.
 *
 * While each batch writes its own rows only, the filters can be left to the batches. Before
 * anything may change what they give for a later row, all the remaining rows are picked at once.
 */
export function snapshotWindows(tables: BoundTables, space: KeySpace, traits: StepTraits): Windows {
  const { table, key } = space;
  const alias = quoteName(table.tableKey);
  const picksAtOnce =
    traits.writesComeBack || traits.filters.some(({ seesOwnWrites }) => seesOwnWrites);
  let picking: Promise<SnapshotCursor> | undefined;
  let previous: Window | undefined;
  let rangeEnd: Key | undefined;

  const pick = (db: Queryable, range: KeyRange): Promise<SnapshotCursor> => {
    const parameters = new Parameters();
    const condition = inWindow(tables, table, range, nodesOf(traits.filters), parameters);
    let query = `select ${columnList(key, alias)} from ${table.sql} as ${alias} where ${condition}`;
    // The filters are not asked again, so the application must not change a picked row meanwhile.
    if (traits.filters.length > 0 && table.live.writable) query += ` ${rowLock} of ${alias}`;
    return SnapshotCursor.open(db, query, parameters.values, key.length);
  };

  return async (transaction, rest, size) => {
    if (!isDeepStrictEqual(rest.upto, rangeEnd)) {
      rangeEnd = rest.upto;
      picking = undefined;
    }
    // A window that was too large is asked for again, and the range has not moved on then.
    if (previous?.picks && isDeepStrictEqual(previous.cursor, rest.after))
      (await picking)?.skip(previous.picks.length);
    if (picksAtOnce) picking ??= pick(transaction, rest);

    if (picking) {
      const cursor = await picking;
      const keys = asKeys(await cursor.peek(transaction, size + 1));
      const picks = keys.slice(0, size);
      const isLast = keys.length <= size;
      const end = isLast ? undefined : picks.at(-1);
      previous = windowOfPicks(picks, end ?? rest.upto, isLast);
      return previous;
    }
    const window = await space.window(transaction, rest, size);
    const beforeStrayWrite = async (db: Queryable): Promise<void> => {
      if (window.last) return;
      picking ??= pick(db, { after: window.upto, upto: rest.upto });
      await picking;
    };
    previous = undefined;
    return { ...window, beforeStrayWrite };
  };
}

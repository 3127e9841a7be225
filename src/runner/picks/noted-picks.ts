import { DatamigError } from '../../errors/datamig-error.js';
import type { Checkpoint, Journal } from '../../ledger/journal.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import { type BoundTables, columnList } from '../../tables/bound-table.js';
import type { Key, KeyRange } from '../../tables/rows/key-range.js';
import { sizeOf } from '../../tables/rows/read-rows.js';
import { asKeys } from '../scan/keys.js';
import type { Advance, Pass } from '../scan/pass.js';
import type { TableScan } from '../scan/table-scan.js';
import { inWindow, type Windows, windowOfPicks } from '../scan/window.js';

// A step with pick: 'first' makes two passes. The first goes over the table and notes the keys that
// match. The second goes over that list, so its cursors are places in the list, and not keys.

export function placeOf(cursor: Key | null): number {
  return Number(cursor?.[0] ?? 0);
}

/**
 * The first pass. Its checkpoint counts the noted keys as `matched`. After the last window, it
 * becomes the checkpoint of the second pass.
 */
export function notePicks(journal: Journal, tables: BoundTables, { step, space }: TableScan): Pass {
  const { table, key } = space;
  const alias = quoteName(table.tableKey);
  const columns = columnList(key, alias);
  const advance: Advance = async (transaction, before, window) => {
    const parameters = new Parameters();
    const condition = inWindow(tables, table, window, step.filters, parameters);
    const { rows } = await transaction.query(
      `select ${columns} from ${table.sql} as ${alias} where ${condition} order by ${columns}`,
      parameters.values,
    );
    await journal.savePicks(transaction, before.step, before.matched, asKeys(rows));
    const noted = before.matched + rows.length;
    const bytes = rows.reduce((sum, row) => sum + sizeOf(row), 0);
    const scanned = before.scanned + window.scanned;
    const after = { ...before, cursor: window.cursor, scanned, matched: noted };
    const checkpoint = window.last ? secondPass(before, noted) : after;
    return { kind: 'advanced', checkpoint, matched: 0, bytes };
  };
  return {
    isNoting: true,
    hasPlainWindows: true,
    windows: (transaction, rest, size) => space.window(transaction, rest, size),
    advance,
  };
}

function secondPass(first: Checkpoint, noted: number): Checkpoint {
  return {
    ...first,
    shape: { ...first.shape, noting: undefined },
    cursor: null,
    upto: [String(noted)],
    done: noted === 0,
    estimate: noted,
    scanned: 0,
    matched: 0,
  };
}

/** The windows of the second pass. */
export function notedWindows(journal: Journal, step: number): Windows {
  return async (transaction, { after, upto }, size) => {
    const from = placeOf(after);
    const to = Math.min(from + size, placeOf(upto));
    const picks = await journal.readPicks(transaction, step, from, to);
    if (picks.length !== to - from) {
      throw new DatamigError(
        'LEDGER_CHANGED',
        'Some of the keys that it noted are gone from the ledger',
        {
          hint:
            'Restore the table ledger_picks, or start over with ' +
            'datamig mark <name> --as pending.',
        },
      );
    }
    return windowOfPicks(picks, [String(to)], to === placeOf(upto));
  };
}

/** Up to `parts - 1` places that cut a range of the second pass into equal parts. */
export function splitNoted({ after, upto }: KeyRange, parts: number): Key[] {
  const from = placeOf(after);
  const to = placeOf(upto);
  const stride = Math.ceil((to - from) / parts);
  const places: Key[] = [];
  for (let place = from + stride; place < to; place += stride) places.push([String(place)]);
  return places;
}

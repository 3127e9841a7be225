import type { DatamigError } from '../../errors/datamig-error.js';
import { serverErrorOf } from '../../postgres/connection/server-error.js';
import { showKey } from '../../tables/bound-table.js';
import type { Key } from '../../tables/rows/key-range.js';
import type { KeySpace } from '../scan/key-space.js';

/**
 * Guesses which of some keys an error is about, or gives -1. A right guess saves the halving, and a
 * wrong one does no harm, since the row is still tried alone.
 */
export function placeOfNamedRow(
  { table, key }: KeySpace,
  keys: readonly Key[],
  error: DatamigError,
): number {
  const { row } = error.place;
  if (row !== undefined && !key.some(({ spec }) => spec.sensitive)) {
    return keys.findIndex((each) => showKey(key, each) === row);
  }
  // For a CHECK or a NOT NULL, the server lists the row's values, in any language and unquoted.
  const values = /\((.*)\)/s.exec(serverErrorOf(error)?.detail ?? '')?.[1]?.split(', ');
  if (!values) return -1;
  const guess = key.map(({ live }) => values[table.live.columns.indexOf(live)]);
  return keys.findIndex((each) => each.every((text, part) => text === guess[part]));
}

import type { Parameters } from '../../postgres/sql/quote.js';
import type { BoundColumn } from '../bound-table.js';
import { columnList } from '../bound-table.js';

/**
 * A key as the server's text, one entry for each column. Only the server ever compares two of them.
 */
export type Key = readonly string[];

export interface KeyRange {
  /** Null is the start of the table. */
  after: Key | null;
  upto: Key;
  /** Whether `after` itself belongs to the range. */
  inclusive?: boolean;
}

export function compareKey(
  alias: string,
  columns: readonly BoundColumn[],
  operator: string,
  key: Key,
  parameters: Parameters,
): string {
  const values = columns.map(({ live }, index) => parameters.add(key[index], live.plainType));
  return `(${columnList(columns, alias)}) ${operator} (${values.join(', ')})`;
}

/**
 * The condition for a range of keys.
 *
 * Given `(a, b) <= (1, 5)`, PostgreSQL before 18 reads the index to the end of `a = 1`, and it
 * estimates row comparisons by their first column alone. So a prefix that both ends share becomes
 * an equality, and the first column that differs gets a plain range too.
 */
export function inRange(
  alias: string,
  columns: readonly BoundColumn[],
  { after, upto, inclusive }: KeyRange,
  parameters: Parameters,
): string {
  const conditions: string[] = [];
  const compare = (from: number, to: number, operator: string, key: Key): void => {
    conditions.push(
      compareKey(alias, columns.slice(from, to), operator, key.slice(from, to), parameters),
    );
  };
  let shared = 0;
  while (after && shared < columns.length - 1 && after[shared] === upto[shared]) shared += 1;
  if (shared > 0) compare(0, shared, '=', upto);
  if (after) compare(shared, columns.length, inclusive ? '>=' : '>', after);
  compare(shared, columns.length, '<=', upto);
  if (shared < columns.length - 1) {
    if (after) compare(shared, shared + 1, '>=', after);
    compare(shared, shared + 1, '<=', upto);
  }
  return conditions.join(' and ');
}

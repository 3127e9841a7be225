import type { Queryable } from '../../postgres/sql/query.js';
import { Parameters } from '../../postgres/sql/quote.js';
import { arrayLiteral } from '../../schema/codecs/array-codec.js';
import { type BoundColumn, type BoundTable, columnList } from '../bound-table.js';
import type { Key } from './key-range.js';

/** Many keys as the server's text: one list for each column of the scan key. */
export type KeyColumns = readonly (readonly string[])[];

export function scanKeyOf(table: BoundTable): readonly BoundColumn[] {
  return table.scanKey ?? table.primaryKey;
}

export function toColumns(table: BoundTable, keys: readonly Key[]): KeyColumns {
  return scanKeyOf(table).map((_, part) => keys.map((key) => key[part] as string));
}

/** SQL for one text array for each column. */
export function keyArrays(keys: KeyColumns, parameters: Parameters): string[] {
  return keys.map((texts) => parameters.add(arrayLiteral(texts), 'text[]'));
}

/** The condition that a row has one of the keys in some text arrays. */
export function hasKeyIn(alias: string, table: BoundTable, arrays: readonly string[]): string {
  const key = scanKeyOf(table);
  const values = key.map(({ live }, part) => `unnest(${arrays[part]})::${live.plainType}`);
  return `(${columnList(key, alias)}) in (select ${values.join(', ')})`;
}

/** How many rows have one of the keys. `arraysOf` gives the SQL of their text arrays. */
export async function countRowsWith(
  db: Queryable,
  table: BoundTable,
  arraysOf: (parameters: Parameters) => string[],
): Promise<number> {
  const parameters = new Parameters();
  const condition = hasKeyIn('t', table, arraysOf(parameters));
  const { rows } = await db.query(
    `select count(*) from ${table.sql} as t where ${condition}`,
    parameters.values,
  );
  return Number(rows[0]?.[0]);
}

import type { Result, TextRow } from '../../postgres/sql/query.js';
import { Parameters } from '../../postgres/sql/quote.js';
import { type BoundColumn, type BoundTable, columnList } from '../bound-table.js';
import type { Scope } from '../callback/scope.js';
import { invalidValue, unnestCells } from './column-arrays.js';
import { decodeRows, type Row } from './decode-rows.js';

/**
 * Keeps the application from changing a row between our read and our write, but lets it add rows
 * that refer to it.
 */
export const rowLock = 'for no key update';

function selectAll(table: BoundTable, rest: string, lock: boolean): string {
  const columns = columnList(table.columns.values(), 't');
  const query = `select ${columns} from ${table.sql} as t ${rest}`;
  if (lock && table.live.writable) return `${query} ${rowLock}`;
  return query;
}

export async function findRows(
  scope: Scope,
  table: BoundTable,
  column: BoundColumn,
  values: readonly unknown[],
  lock: boolean,
): Promise<Row[]> {
  const texts = values.flatMap((value) => {
    if (value === null || value === undefined) return [];
    try {
      return column.spec.codec.encode(value);
    } catch (cause) {
      throw invalidValue(table, column, cause);
    }
  });
  if (texts.length === 0) return [];
  const parameters = new Parameters();
  const wanted = unnestCells(column, [...new Set(texts)], parameters);
  const order = table.primaryKey.length > 0 ? `order by ${columnList(table.primaryKey, 't')}` : '';
  const statement = selectAll(table, `where t.${column.sql} in (select ${wanted}) ${order}`, lock);
  const { rows } = await scope.query(statement, parameters.values);
  if (lock && table.scanKey) {
    scope.locked.add(
      table,
      table.scanKey.map(({ index }) => rows.map((row) => row[index] as string)),
    );
  }
  return decodeRows(scope, table, rows);
}

export async function* streamRows(
  scope: Scope,
  table: BoundTable,
  lock: boolean,
): AsyncGenerator<Row> {
  // A cursor that locks as it goes would drop rows that this transaction writes before it reaches
  // them. The count makes the server lock and keep them all before it hands over the first.
  const locking = `with locked as materialized (${selectAll(table, '', true)})
    select * from locked where (select count(*) from locked) > 0`;
  const query = lock ? locking : selectAll(table, '', false);
  for await (const { rows } of fetchAll(scope, query, [])) yield* decodeRows(scope, table, rows);
}

let cursors = 0;
const fetchBytes = 4 * 2 ** 20;

/** Reads a query through a cursor, a few megabytes at a time. */
export async function* fetchAll(
  scope: Scope,
  text: string,
  values: readonly unknown[],
): AsyncGenerator<Result> {
  cursors += 1;
  const cursor = `datamig_stream_${cursors}`;
  await scope.track(() => scope.execute(`declare ${cursor} no scroll cursor for ${text}`, values));
  try {
    for (let count = 16; ; ) {
      const result = await scope.track(() => scope.query(`fetch ${count} from ${cursor}`));
      yield result;
      if (result.rows.length < count) return;
      const bytes = result.rows.reduce((sum, row) => sum + sizeOf(row), 1);
      count = Math.ceil(Math.min(count * 4, (count * fetchBytes) / bytes, 1000));
    }
  } finally {
    // This fails only in a transaction that has failed already, and that error is the one to
    // report.
    await scope.track(() => scope.query(`close ${cursor}`)).catch(() => undefined);
  }
}

export function sizeOf(row: TextRow): number {
  let size = 0;
  for (const text of row) size += (text?.length ?? 0) + 16;
  return size;
}

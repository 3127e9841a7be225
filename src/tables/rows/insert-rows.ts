import { DatamigError } from '../../errors/datamig-error.js';
import type { TextRow } from '../../postgres/sql/query.js';
import type { BoundColumn, BoundTable } from '../bound-table.js';
import type { Scope } from '../callback/scope.js';
import { ColumnArrays } from './column-arrays.js';
import { decodeRows, type Row } from './decode-rows.js';
import { fallbackOf, fillDefaults } from './fill-defaults.js';
import { insertStatement, returningClause } from './insert-statement.js';
import { type Build, countOf, type WriteResult, writeArrays } from './write-arrays.js';

/**
 * Gives the number of rows written or, with `returning`, those columns of each, in the order given.
 */
export async function insertRows(
  scope: Scope,
  table: BoundTable,
  given: readonly unknown[],
  returning: BoundColumn[] | undefined,
): Promise<number | Row[]> {
  const rows = ColumnArrays.encode(table, given, scope.secrets);
  fillDefaults(scope, rows);
  // INSERT … SELECT cannot ask for DEFAULT, so rows that want the table's own default need a
  // statement that leaves the column out.
  const alike = [...rows.cells.keys()].filter(
    (column) => column.live.hasDefault && !fallbackOf(column),
  );
  const written = await writeArrays(scope, rows, alike, (some, parameters) =>
    [insertStatement(some, parameters, returning), returningClause(returning)].join(' '),
  );
  if (returning) assertAllReturned(scope, rows, written);
  return resultOf(scope, table, written, returning);
}

/** Inserts the rows that break no unique constraint, and gives their number. */
export async function insertNew(
  scope: Scope,
  table: BoundTable,
  given: readonly unknown[],
): Promise<number> {
  const rows = ColumnArrays.encode(table, given, scope.secrets);
  fillDefaults(scope, rows);
  const build: Build = (some, parameters) =>
    `${insertStatement(some, parameters)} on conflict do nothing`;
  return countOf(await writeArrays(scope, rows, [...rows.cells.keys()], build));
}

/** The rows that a statement returned, each with its index among all that were given. */
function returnedBy({ rows, indexes }: WriteResult): { text: TextRow; index: number }[] {
  return rows.map((text) => ({
    text: text.slice(0, -1),
    index: indexes[Number(text.at(-1))] as number,
  }));
}

/** The caller pairs the results with its rows by position, so a gap would pair the rest wrongly. */
export function assertAllReturned(
  scope: Scope,
  rows: ColumnArrays,
  written: readonly WriteResult[],
): void {
  const returned = new Set(written.flatMap(returnedBy).map(({ index }) => index));
  const missing = written.flatMap(({ indexes }) => indexes).find((index) => !returned.has(index));
  if (missing === undefined) return;
  throw scope.fail(
    new DatamigError(
      'ROW_SKIPPED',
      'A trigger or rule skipped this row, so the returned rows do not match those given',
      {
        hint:
          'Leave out the rows that are skipped, ' +
          'or leave out `returning` and read the rows with findAllBy().',
        table: rows.table.label,
        row: rows.identify(missing),
      },
    ),
  );
}

export function resultOf(
  scope: Scope,
  table: BoundTable,
  written: WriteResult[],
  returning: BoundColumn[] | undefined,
): number | Row[] {
  if (!returning) return countOf(written);
  const returned = written.flatMap(returnedBy).sort((a, b) => a.index - b.index);
  const texts = returned.map(({ text }) => text);
  return decodeRows(scope, table, texts, returning);
}

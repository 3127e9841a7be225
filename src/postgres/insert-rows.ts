import { DatamigError } from '../errors/datamig-error.js';
import { type BoundColumn, type BoundTable, columnList } from './bound-table.js';
import { ColumnArrays } from './column-arrays.js';
import { compileInline } from './compile-inline.js';
import { decodeRows, type Row } from './decode-rows.js';
import type { Parameters } from './quote.js';
import type { Scope } from './scope.js';
import { isServerError } from './server-error.js';
import {
  assertDistinct,
  assignmentList,
  type Build,
  countOf,
  duplicateKey,
  keyChanged,
  upkeep,
  type Written,
  writeArrays,
} from './write-arrays.js';

export interface Conflict {
  on: BoundColumn[];
  replace: BoundColumn[];
}

/** Gives the number of rows written or, with `returning`, those columns of each, in the order given. */
export async function insertRows(
  scope: Scope,
  table: BoundTable,
  given: readonly unknown[],
  returning: BoundColumn[] | undefined,
): Promise<number | Row[]> {
  const rows = ColumnArrays.encode(table, given, scope.secrets);
  fillDefaults(scope, rows);
  // DEFAULT cannot be selected, so rows that want the table's own default need a statement that omits the column.
  const alike = [...rows.cells.keys()].filter((column) => column.live.hasDefault && !fallbackOf(column));
  const written = await writeArrays(scope, rows, alike, (some, parameters) =>
    [insertStatement(some, parameters), returningClause(returning)].join(' '),
  );
  return resultOf(scope, table, written, returning);
}

/** Like {@link insertRows}. Where a row exists, it replaces only columns that the new row gives. */
export async function upsertRows(
  scope: Scope,
  table: BoundTable,
  given: readonly unknown[],
  { on, replace }: Conflict,
  returning: BoundColumn[] | undefined,
): Promise<number | Row[]> {
  const scanKey = scope.batch?.table === table ? replace.find(({ spec }) => spec.primaryKey) : undefined;
  if (scanKey && !on.includes(scanKey)) throw keyChanged(table, scanKey.name);
  const rows = ColumnArrays.encode(table, given, scope.secrets);
  assertDistinct(rows, on, 'upsert');
  const written = await writeArrays(scope, rows, [...rows.cells.keys()], (some, parameters) => {
    const replaced = replace.filter(
      (column) => some.cells.has(column) && !column.live.computed && !column.spec.lockVersion,
    );
    const assignments = upkeep(table, 't');
    for (const column of replaced) assignments.set(column, `excluded.${column.sql}`);
    const action = replaced.length > 0 ? `update set ${assignmentList(assignments)}` : 'nothing';
    const filled = new ColumnArrays(table, some.count);
    for (const [column, cells] of some.cells) filled.cells.set(column, cells);
    fillDefaults(scope, filled);
    return `${insertStatement(filled, parameters)} on conflict (${columnList(on)}) do ${action} ${returningClause(returning)}`;
  }).catch((error: unknown) => {
    // Keys that differ as text can still be equal to the server, such as 1.0 and 1.00.
    throw isServerError(error) && error.code === '21000' ? duplicateKey(table, 'upsert') : error;
  });
  return resultOf(scope, table, written, returning);
}

/** Inserts the rows that break no unique constraint, and gives their number. */
export async function insertNew(scope: Scope, table: BoundTable, given: readonly unknown[]): Promise<number> {
  const rows = ColumnArrays.encode(table, given, scope.secrets);
  fillDefaults(scope, rows);
  const build: Build = (some, parameters) => `${insertStatement(some, parameters)} on conflict do nothing`;
  return countOf(await writeArrays(scope, rows, [...rows.cells.keys()], build));
}

/** The SQL for a column that a row leaves out, where the row schema has one. */
function fallbackOf({ spec, live }: BoundColumn): string | undefined {
  if (spec.generated || live.computed) return undefined;
  if (spec.defaultSql) return `(${compileInline(spec.defaultSql)})::${live.plainType}`;
  if (spec.stamp) return `now()::${live.plainType}`;
  return spec.lockVersion && !live.hasDefault ? '1' : undefined;
}

function fillDefaults({ secrets }: Scope, rows: ColumnArrays): void {
  const identify = (index: number): string => rows.identify(index);
  for (const column of rows.table.columns.values()) {
    const { spec, live } = column;
    if (live.computed) rows.cells.delete(column);
    if (live.computed || spec.generated || fallbackOf(column)) continue;
    const make = spec.autogenerate ?? (spec.defaultValue === undefined ? undefined : () => spec.defaultValue);
    if (!make && (spec.nullable || live.hasDefault)) continue;
    const cells = rows.of(column);
    for (let index = cells.indexOf(undefined); index >= 0; index = cells.indexOf(undefined, index + 1)) {
      if (make) rows.set(column, index, make(), secrets, identify);
      else {
        throw new DatamigError('INVALID_VALUE', 'The row has no value for a required column', {
          hint: 'Give one, or declare the column nullable(), generated() or with a default().',
          table: rows.table.label,
          row: identify(index),
          column: column.name,
        });
      }
    }
  }
}

function insertStatement(rows: ColumnArrays, parameters: Parameters): string {
  const { table } = rows;
  const columns = [...table.columns.values()].filter((column) => rows.cells.has(column) || fallbackOf(column));
  const values = columns.map((column) => rows.expressionFor(column, fallbackOf(column) ?? 'null'));
  const names = columns.length > 0 ? `(${columnList(columns)})` : '';
  return `insert into ${table.sql} as t ${names} select ${values.join(', ')} from ${rows.unnest(parameters)}`;
}

function returningClause(returning: BoundColumn[] | undefined): string {
  return returning ? `returning ${columnList(returning)}` : '';
}

function resultOf(
  scope: Scope,
  table: BoundTable,
  written: Written[],
  returning: BoundColumn[] | undefined,
): number | Row[] {
  if (!returning) return countOf(written);
  const texts = written
    .flatMap(({ rows, indexes }) => rows.map((text, position) => ({ text, index: indexes[position] as number })))
    .sort((a, b) => a.index - b.index);
  return decodeRows(
    scope,
    table,
    texts.map(({ text }) => text),
    returning,
  );
}

import { DatamigError } from '../../errors/datamig-error.js';
import { sqlStateOf } from '../../postgres/connection/server-error.js';
import type { TextRow } from '../../postgres/sql/query.js';
import type { Parameters } from '../../postgres/sql/quote.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import { type BoundColumn, type BoundTable, columnList } from '../bound-table.js';
import type { Scope } from '../callback/scope.js';
import { assertDistinctToServer } from './check-write.js';
import { ColumnArrays } from './column-arrays.js';
import { decodeRows, type Row } from './decode-rows.js';
import { fallbackOf, fillDefaults } from './fill-defaults.js';
import { keyChanged } from './key-changed.js';
import {
  assertDistinct,
  assignmentList,
  type Build,
  countOf,
  duplicateKey,
  upkeep,
  type WriteResult,
  writeArrays,
} from './write-arrays.js';

export interface Conflict {
  on: BoundColumn[];
  replace: BoundColumn[];
}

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

/** Like {@link insertRows}. Where a row exists, it replaces only columns that the new row gives. */
export async function upsertRows(
  scope: Scope,
  table: BoundTable,
  given: readonly unknown[],
  { on, replace }: Conflict,
  returning: BoundColumn[] | undefined,
): Promise<number | Row[]> {
  const replacedKey = replace.find(({ spec }) => spec.primaryKey);
  if (scope.batch?.table === table && replacedKey && !on.includes(replacedKey)) {
    throw keyChanged(table, replacedKey.name);
  }
  const rows = ColumnArrays.encode(table, given, scope.secrets);
  assertDistinct(rows, on, 'upsert');
  const replaceable = replace.filter(({ live, spec }) => !live.computed && !spec.lockVersion);
  const written = await writeArrays(scope, rows, [...rows.cells.keys()], (some, parameters) => {
    const replaced = replaceable.filter((column) => some.cells.has(column));
    const assignments = upkeep(table, 't');
    for (const column of replaced) assignments.set(column, `excluded.${column.sql}`);
    const action = replaced.length > 0 ? `update set ${assignmentList(assignments)}` : 'nothing';
    const filled = new ColumnArrays(table, some.count);
    for (const [column, cells] of some.cells) filled.cells.set(column, cells);
    fillDefaults(scope, filled);
    const insert = insertStatement(filled, parameters, returning);
    return `${insert} on conflict (${columnList(on)}) do ${action} ${returningClause(returning)}`;
  }).catch((error: unknown) => {
    // Keys that differ as text can still be equal to the server, such as 1.0 and 1.00.
    if (sqlStateOf(error) === sqlState.cardinalityViolation) throw duplicateKey(table, 'upsert');
    throw error;
  });
  // The server refuses equal keys within one statement, but a later statement would overwrite an
  // earlier one.
  if (written.length > 1) await assertDistinctToServer(scope, rows, on, 'upsert');
  // All rows of one statement give the same columns. If they replace none, the statement is DO
  // NOTHING, which rightly does not return the rows that exist already.
  const replaces = ({ indexes: [first = 0] }: WriteResult): boolean =>
    replaceable.some((column) => rows.cells.get(column)?.[first] !== undefined);
  if (returning) assertAllReturned(scope, rows, written.filter(replaces));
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

/**
 * RETURNING cannot name the source row, promises no order, and leaves out rows that were skipped.
 * So each row notes its place in this setting on its way in, and RETURNING reads it from there.
 */
const placeSetting = 'datamig.place';

function insertStatement(
  rows: ColumnArrays,
  parameters: Parameters,
  returning?: BoundColumn[],
): string {
  const { table } = rows;
  const columns = [...table.columns.values()].filter(
    (column) => rows.cells.has(column) || fallbackOf(column),
  );
  const values = columns.map((column) => rows.expressionFor(column, fallbackOf(column) ?? 'null'));
  const names = columns.length > 0 ? `(${columnList(columns)})` : '';
  const insert = `insert into ${table.sql} as t ${names} select ${values.join(', ')}`;
  if (!returning) return `${insert} from ${rows.unnest(parameters)}`;
  return `${insert} from ${rows.unnest(parameters, true)}
    where set_config('${placeSetting}', v.place::text, true) is not null`;
}

function returningClause(returning: BoundColumn[] | undefined): string {
  if (!returning) return '';
  const columns = returning.map(({ sql }) => sql);
  columns.push(`current_setting('${placeSetting}')`);
  return `returning ${columns.join(', ')}`;
}

/** The rows that a statement returned, each with its index among all that were given. */
function returnedBy({ rows, indexes }: WriteResult): { text: TextRow; index: number }[] {
  return rows.map((text) => ({
    text: text.slice(0, -1),
    index: indexes[Number(text.at(-1))] as number,
  }));
}

/** The caller pairs the results with its rows by position, so a gap would pair the rest wrongly. */
function assertAllReturned(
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

function resultOf(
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

import { DatamigError } from '../../errors/datamig-error.js';
import type { Result } from '../../postgres/sql/query.js';
import { Parameters } from '../../postgres/sql/quote.js';
import { type BoundColumn, type BoundTable, showKey } from '../bound-table.js';
import type { Scope } from '../callback/scope.js';
import type { ColumnArrays } from './column-arrays.js';
import { withSuspects } from './suspects.js';

/** Writes the text of a statement over some rows. */
export type Build = (rows: ColumnArrays, parameters: Parameters) => string;

export interface WriteResult extends Result {
  /** Which of the rows the statement was for. */
  indexes: number[];
}

/**
 * Runs a statement over the rows: once, unless they differ in the `alike` columns or are very
 * large.
 */
export async function writeArrays(
  scope: Scope,
  rows: ColumnArrays,
  alike: readonly BoundColumn[],
  build: Build,
): Promise<WriteResult[]> {
  const statement = (indexes: readonly number[]): [string, unknown[]] => {
    const parameters = new Parameters();
    return [build(rows.pick(indexes), parameters), parameters.values];
  };
  const written: WriteResult[] = [];
  for (const indexes of rows.statements(alike)) {
    const result = await withSuspects(scope.query(...statement(indexes)), {
      table: rows.table.label,
      count: indexes.length,
      replay: (db, count) => db.query(...statement(indexes.slice(0, count))),
      identify: (_, index) => rows.identify(indexes[index] as number),
    });
    written.push({ ...result, indexes });
  }
  return written;
}

export function countOf(written: readonly WriteResult[]): number {
  return written.reduce((sum, { count }) => sum + count, 0);
}

/**
 * With two rows for one key, the server would apply one of them and drop the other without a word.
 */
export function assertDistinct(
  rows: ColumnArrays,
  key: readonly BoundColumn[],
  operation: string,
): void {
  const columns = key.map((column) => rows.cells.get(column) ?? []);
  const seen = new Set<string>();
  for (let index = 0; index < rows.count; index += 1) {
    const texts = columns.map((cells) => cells[index]);
    if (texts.includes(null) || texts.includes(undefined)) continue;
    const joined = texts.join('\0');
    if (seen.has(joined)) throw duplicateKey(rows.table, operation, showKey(key, texts));
    seen.add(joined);
  }
}

export function duplicateKey(table: BoundTable, operation: string, row?: string): DatamigError {
  return new DatamigError('DUPLICATE_KEY', `Two rows of one ${operation} have the same key`, {
    hint: 'Merge them, or drop one, before the call.',
    table: table.label,
    row,
  });
}

/**
 * The assignments that every update of the table makes, for the columns that it does not set
 * itself.
 */
export function upkeep(table: BoundTable, alias: string): Map<BoundColumn, string> {
  const assignments = new Map<BoundColumn, string>();
  for (const column of table.columns.values()) {
    if (column.spec.stamp === 'update') assignments.set(column, `now()::${column.live.plainType}`);
    if (column.spec.lockVersion) assignments.set(column, `coalesce(${alias}.${column.sql}, 0) + 1`);
  }
  return assignments;
}

export function assignmentList(assignments: ReadonlyMap<BoundColumn, string>): string {
  return [...assignments].map(([column, value]) => `${column.sql} = ${value}`).join(', ');
}

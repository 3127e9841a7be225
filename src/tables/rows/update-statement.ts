import type { Parameters } from '../../postgres/sql/quote.js';
import type { BoundColumn, BoundTable } from '../bound-table.js';
import type { ColumnArrays } from './column-arrays.js';
import { inRange, type KeyRange } from './key-range.js';
import { assignmentList, upkeep } from './write-arrays.js';

function isSet({ spec }: BoundColumn): boolean {
  return !spec.primaryKey && !spec.lockVersion;
}

/**
 * The server computes these columns. A patch that spreads a whole row carries their old values,
 * which must not be written.
 */
export function dropComputed(patches: ColumnArrays): void {
  for (const column of patches.cells.keys()) {
    if (column.live.computed && !column.spec.primaryKey) patches.cells.delete(column);
  }
}

/** The places of the patches that set anything. */
export function changingPlaces(patches: ColumnArrays): number[] {
  const setCells = [...patches.cells].filter(([column]) => isSet(column)).map(([, cells]) => cells);
  const changing: number[] = [];
  for (let index = 0; index < patches.count; index += 1) {
    if (setCells.some((cells) => cells[index] !== undefined)) changing.push(index);
  }
  return changing;
}

/** An UPDATE OF trigger fires for each row of a statement that names its column, changed or not. */
export function watchedColumns({ cells, table }: ColumnArrays): BoundColumn[] {
  return [...cells.keys()].filter(({ name }) => table.live.watched.includes(name));
}

/** The statement that applies patches, to the table as `t` and from the patches as `v`. */
export function updateStatement(
  rows: ColumnArrays,
  range: KeyRange | undefined,
  alsoWhere: readonly string[],
  parameters: Parameters,
): string {
  const { table } = rows;
  const assignments = upkeep(table, 't');
  for (const column of [...rows.cells.keys()].filter(isSet)) {
    const stored = `t.${column.sql}`;
    const given = rows.expressionFor(column, stored);
    const stamp = assignments.get(column);
    // A patch that spreads a whole row carries the old timestamp, which is still to be renewed.
    const value = stamp
      ? `case when ${given} is distinct from ${stored} then ${given} else ${stamp} end`
      : given;
    assignments.set(column, value);
  }
  const patchRows = rows.unnest(parameters);
  const conditions = [matchKeys(table, range, parameters), ...alsoWhere];
  return `update ${table.sql} as t set ${assignmentList(assignments)} from ${patchRows}
      where ${conditions.join(' and ')}`;
}

export function matchKeys(
  table: BoundTable,
  range: KeyRange | undefined,
  parameters: Parameters,
): string {
  // A column of the declared key that the unique index does not need may hold NULL.
  const conditions = table.primaryKey.map(({ sql, index, live }) => {
    if (live.notNull || !table.scanKey) return `t.${sql} = v.c${index}`;
    return `t.${sql} is not distinct from v.c${index}`;
  });
  // With the range, the server reads one stretch of the index instead of descending it for each
  // row.
  if (range && table.scanKey) conditions.push(inRange('t', table.scanKey, range, parameters));
  return conditions.join(' and ');
}

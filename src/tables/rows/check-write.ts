import { DatamigError } from '../../errors/datamig-error.js';
import { Parameters } from '../../postgres/sql/quote.js';
import { type BoundColumn, type BoundTable, showKey } from '../bound-table.js';
import type { Scope } from '../callback/scope.js';
import { type ColumnArrays, unnestCells } from './column-arrays.js';
import { countRowsWith, keyArrays, toColumns } from './key-list.js';
import { duplicateKey } from './write-arrays.js';

/** A write by key that has been made. */
export interface KeyedWrite {
  operation: 'update' | 'delete';
  rows: ColumnArrays;
  /** How many rows the server wrote. */
  count: number;
  /** The statement's condition, between the table as `t` and the given rows as `v`. */
  condition(parameters: Parameters): string;
}

export function rowsMissed(table: BoundTable, reason: string): DatamigError {
  return new DatamigError('ROWS_MISSED', reason, {
    hint:
      'Nothing of this batch was written. ' +
      "Check that the key's values come back from the row schema as they are stored.",
    table: table.label,
  });
}

/**
 * Call this after a write that counted fewer rows than it was given. It fails if the write has
 * missed a row that the callback holds locked.
 */
export async function assertLockedRowsWritten(scope: Scope, write: KeyedWrite): Promise<void> {
  const { operation, rows, count } = write;
  const { table } = rows;
  const { indexes, keys } = scope.locked.among(rows);
  if (keys.length === 0) return;
  // The callback itself may have deleted some of these rows. The audit of keys at the end of the
  // batch finds out whether it did.
  if (scope.batch) scope.batch.isInDoubt = true;

  const present = await countRowsWith(scope, table, (values) =>
    keyArrays(toColumns(table, keys), values),
  );
  const parameters = new Parameters();
  const given = rows.pick(indexes).unnest(parameters);
  const matched = await scope.query(
    `select count(*) from ${table.sql} as t
      where exists (select from ${given} where ${write.condition(parameters)})`,
    parameters.values,
  );
  const unmatched = present - Number(matched.rows[0]?.[0]);
  const unwritten = operation === 'update' ? present - count : present;
  // A trigger may skip a row that the statement has matched.
  let missed = unmatched;
  if (!table.live.mayAlterWrites) missed = Math.max(unmatched, unwritten);
  if (missed <= 0) return;
  throw scope.fail(
    rowsMissed(
      table,
      `The ${operation} missed ${missed} of the ${keys.length} locked rows that it was given`,
    ),
  );
}

/**
 * Keys that differ as text can be equal to the server, as 1.0 and 1.00 are, or Bob and bob in some
 * collations.
 */
export async function assertDistinctToServer(
  scope: Scope,
  rows: ColumnArrays,
  key: readonly BoundColumn[],
  operation: string,
): Promise<void> {
  if (rows.count < 2 || !key.every((column) => rows.cells.has(column))) return;
  const parameters = new Parameters();
  const lists = key.map(
    (column, part) => `${unnestCells(column, rows.of(column), parameters)} as k${part}`,
  );
  const parts = key.map(({ live }, part) => {
    if (!live.collation) return `k${part}`;
    return `k${part} collate ${live.collation}`;
  });
  const { rows: repeated } = await scope.query(
    `select ${parts.join(', ')} from (select ${lists.join(', ')}) as given
     where num_nulls(${key.map((_, part) => `k${part}`).join(', ')}) = 0
     group by ${parts.join(', ')} having count(*) > 1 limit 1`,
    parameters.values,
  );
  if (repeated[0]) throw scope.fail(duplicateKey(rows.table, operation, showKey(key, repeated[0])));
}

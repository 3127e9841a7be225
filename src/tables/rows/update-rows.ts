import { DatamigError } from '../../errors/datamig-error.js';
import { Parameters } from '../../postgres/sql/quote.js';
import type { Scope } from '../callback/scope.js';
import { assertDistinctToServer, assertLockedRowsWritten } from './check-write.js';
import type { ColumnArrays } from './column-arrays.js';
import { keyChanged } from './key-changed.js';
import type { KeyRange } from './key-range.js';
import {
  changingPlaces,
  dropComputed,
  matchKeys,
  updateStatement,
  watchedColumns,
} from './update-statement.js';
import { assertDistinct, countOf, writeArrays } from './write-arrays.js';

type Operation = 'update' | 'delete';

/** Updates rows by their keys, and returns how many there were. */
export async function updateRows(scope: Scope, patches: ColumnArrays): Promise<number> {
  const { table } = patches;
  dropComputed(patches);
  const range = await checkKeys(scope, patches, 'update');
  await dropUnassignable(scope, patches, range);
  const rows = patches.pick(changingPlaces(patches));
  const versions = [...rows.cells.keys()].filter(({ spec }) => spec.lockVersion);

  const written = await writeArrays(scope, rows, watchedColumns(rows), (some, parameters) => {
    const sameVersions = versions.map((column) => {
      const stored = `t.${column.sql}`;
      return `${stored} is not distinct from ${some.expressionFor(column, stored)}`;
    });
    return updateStatement(some, range, sameVersions, parameters);
  });
  const count = countOf(written);
  if (versions.length > 0 && count < rows.count) {
    const reason =
      `${rows.count - count} of ${rows.count} rows are gone, ` +
      `or no longer have the given ${versions[0]?.name}`;
    throw scope.fail(
      new DatamigError('STALE_ROW', reason, {
        hint: 'Read the rows again before updating them, or leave the version out of the patch.',
        table: table.label,
      }),
    );
  }
  // With one statement and a unique key, a full count shows that no two patches were for one row.
  const mayRepeat =
    count !== rows.count || written.length > 1 || !table.scanKey || table.live.family.length > 1;
  if (!range && mayRepeat) await assertDistinctToServer(scope, rows, table.primaryKey, 'update');
  return checkCount(scope, 'update', rows, range, count);
}

/**
 * An identity that is GENERATED ALWAYS cannot be assigned even its own value, which a spread row
 * holds. The columns that the step scans by may be given, but may not change.
 */
async function dropUnassignable(
  scope: Scope,
  patches: ColumnArrays,
  range: KeyRange | undefined,
): Promise<void> {
  const { table } = patches;
  for (const column of patches.cells.keys()) {
    const scanned = scope.batch?.table;
    const isScannedBy =
      scanned?.live.oid === table.live.oid && scanned.columns.get(column.name)?.spec.primaryKey;
    if ((column.live.identity !== 'a' && !isScannedBy) || column.spec.primaryKey) continue;
    const parameters = new Parameters();
    const stored = `t.${column.sql}`;
    const { count } = await scope.query(
      `select from ${table.sql} as t, ${patches.unnest(parameters)}
        where ${matchKeys(table, range, parameters)}
       and ${stored} is distinct from ${patches.expressionFor(column, stored)} limit 1`,
      parameters.values,
    );
    if (count === 0) patches.cells.delete(column);
    else if (isScannedBy) throw scope.fail(keyChanged(table, column.name));
  }
}

/** Deletes rows by their keys, and returns how many there were. */
export async function deleteRows(scope: Scope, keys: ColumnArrays): Promise<number> {
  const { table } = keys;
  const range = await checkKeys(scope, keys, 'delete');
  if (scope.batch) scope.batch.mayHaveDeleted = true;
  const written = await writeArrays(
    scope,
    keys,
    [],
    (some, parameters) =>
      `delete from ${table.sql} as t using ${some.unnest(parameters)}
        where ${matchKeys(table, range, parameters)}`,
  );
  return checkCount(scope, 'delete', keys, range, countOf(written));
}

/**
 * Checks that each row has a key of its own. For rows of the current batch, gives the batch's
 * range.
 */
async function checkKeys(
  scope: Scope,
  rows: ColumnArrays,
  operation: Operation,
): Promise<KeyRange | undefined> {
  const { table } = rows;
  const place = { table: table.label };
  if (table.primaryKey.length === 0) {
    throw new DatamigError('NO_KEY', `${operation}() needs a key, and the row schema has none`, {
      ...place,
      hint: 'Mark the key columns with primaryKey(), or write the statement with db.',
    });
  }
  for (const column of table.primaryKey) {
    const missing = rows.of(column).indexOf(undefined);
    if (missing < 0) continue;
    throw new DatamigError('NO_KEY', `${operation}() was given a row without its key`, {
      ...place,
      hint: 'Give every key column of each row.',
      row: `#${missing + 1}`,
      column: column.name,
    });
  }
  const { batch } = scope;
  if (batch?.holdsInOrder(rows)) return batch.range;
  if (operation === 'update') assertDistinct(rows, table.primaryKey, operation);
  await batch?.beforeStrayWrite(table);
  return undefined;
}

async function checkCount(
  scope: Scope,
  operation: Operation,
  rows: ColumnArrays,
  range: KeyRange | undefined,
  count: number,
): Promise<number> {
  const condition = (parameters: Parameters): string => matchKeys(rows.table, range, parameters);
  if (count < rows.count) {
    await assertLockedRowsWritten(scope, { operation, rows, count, condition });
  }
  if (count <= rows.count) return count;
  // A unique index does not reach into child tables, and a table that is not scanned need not have
  // one.
  throw scope.fail(
    new DatamigError(
      'DUPLICATE_KEY',
      `${rows.count} keys matched ${count} rows, so the declared key is not unique`,
      {
        hint: 'Declare a primaryKey() that tells all rows apart.',
        table: rows.table.label,
      },
    ),
  );
}

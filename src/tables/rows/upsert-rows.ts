import { DatamigError } from '../../errors/datamig-error.js';
import { sqlStateOf } from '../../postgres/connection/server-error.js';
import { Parameters } from '../../postgres/sql/quote.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import { type BoundColumn, type BoundTable, columnList, showKey } from '../bound-table.js';
import type { Scope } from '../callback/scope.js';
import { assertDistinctToServer } from './check-write.js';
import { ColumnArrays } from './column-arrays.js';
import { aliasOf, type Conflict, isConflictKnown, proposedRow } from './conflict.js';
import type { Row } from './decode-rows.js';
import { fillDefaults } from './fill-defaults.js';
import { assertAllReturned, resultOf } from './insert-rows.js';
import { keyChanged } from './key-changed.js';
import { upsertStatement } from './upsert-statement.js';
import { assertDistinct, duplicateKey, type WriteResult, writeArrays } from './write-arrays.js';

/**
 * Gives the number of rows written or, with `returning`, those columns of each, in the order given.
 * Where a row exists, it replaces only columns that the new row gives.
 */
export async function upsertRows(
  scope: Scope,
  table: BoundTable,
  given: readonly unknown[],
  conflict: Conflict,
  returning: BoundColumn[] | undefined,
): Promise<number | Row[]> {
  const { on, where, replace, skipUnchanged } = conflict;
  const replacedKey = replace.find(({ spec }) => spec.primaryKey);
  if (scope.batch?.table === table && replacedKey && !on.includes(replacedKey)) {
    throw keyChanged(table, replacedKey.name);
  }
  let rows = ColumnArrays.encode(table, given, scope.secrets);
  const replaceable = replace.filter(
    (column) => !column.live.computed && !column.spec.lockVersion && rows.cells.has(column),
  );
  const replacesAny = replaceable.length > 0;
  // Rows outside a partial index may share a key, and only the server knows which those are.
  if (!where && replacesAny) assertDistinct(rows, on, 'upsert');
  if (!where && !replacesAny) rows = withoutRepeats(rows, on);

  const written = await writeArrays(scope, rows, [...rows.cells.keys()], (some, parameters) => {
    const replaced = replaceable.filter((column) => some.cells.has(column));
    const filled = withDefaults(scope, some);
    return upsertStatement({ rows: filled, conflict, replaced, returning }, parameters);
  }).catch((error: unknown) => {
    throw explain(error, table, conflict);
  });
  // The server refuses to write one row twice in a statement. It does not notice a repeat in a
  // later statement, or one that follows a row which was skipped.
  if (replacesAny && (written.length > 1 || skipUnchanged)) {
    if (where) await assertDistinctInIndex(scope, withDefaults(scope, rows), conflict);
    else await assertDistinctToServer(scope, rows, on, 'upsert');
  }
  // All rows of one statement give the same columns. If they replace none, the statement is DO
  // NOTHING, which rightly does not return the rows that exist already.
  const replaces = ({ indexes: [first = 0] }: WriteResult): boolean =>
    replaceable.some((column) => rows.cells.get(column)?.[first] !== undefined);
  if (returning && !skipUnchanged) assertAllReturned(scope, rows, written.filter(replaces));
  return resultOf(scope, table, written, returning);
}

function withDefaults(scope: Scope, rows: ColumnArrays): ColumnArrays {
  const filled = new ColumnArrays(rows.table, rows.count);
  for (const [column, cells] of rows.cells) filled.cells.set(column, [...cells]);
  fillDefaults(scope, filled);
  return filled;
}

/** Keeps the first row with each key. The server would too, at the cost of a sequence value. */
function withoutRepeats(rows: ColumnArrays, key: readonly BoundColumn[]): ColumnArrays {
  const seen = new Set<string>();
  const firsts: number[] = [];
  for (let index = 0; index < rows.count; index += 1) {
    const texts = key.map((column) => rows.cells.get(column)?.[index]);
    if (!texts.includes(null) && !texts.includes(undefined)) {
      const joined = texts.join('\0');
      if (seen.has(joined)) continue;
      seen.add(joined);
    }
    firsts.push(index);
  }
  return rows.pick(firsts);
}

async function assertDistinctInIndex(
  scope: Scope,
  rows: ColumnArrays,
  conflict: Conflict,
): Promise<void> {
  if (rows.count < 2 || !isConflictKnown(rows, conflict)) return;
  const parameters = new Parameters();
  const key = columnList(conflict.on, aliasOf(rows.table, conflict));
  const { rows: repeated } = await scope.query(
    `select ${key} from ${rows.unnest(parameters)}, lateral ${proposedRow(rows, conflict)}
     where ${conflict.where} and num_nulls(${key}) = 0
     group by ${key} having count(*) > 1 limit 1`,
    parameters.values,
  );
  if (!repeated[0]) return;
  throw scope.fail(duplicateKey(rows.table, 'upsert', showKey(conflict.on, repeated[0])));
}

function explain(error: unknown, table: BoundTable, { on, where }: Conflict): unknown {
  // Keys that differ as text can still be equal to the server, such as 1.0 and 1.00.
  if (sqlStateOf(error) === sqlState.cardinalityViolation) return duplicateKey(table, 'upsert');
  if (sqlStateOf(error) !== sqlState.invalidColumnReference) return error;
  const columns = on.map(({ name }) => name).join(', ');
  const fitting = where ? ' whose condition follows from `where`' : '';
  return new DatamigError('SQL_ERROR', `upsert() found no unique index on (${columns})${fitting}`, {
    hint:
      'For a partial index, give its condition as `where`. ' +
      "In a test, declare the columns unique(), or pass { like: 'live' }.",
    table: table.label,
    cause: error,
  });
}

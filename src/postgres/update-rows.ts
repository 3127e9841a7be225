import { DatamigError } from '../errors/datamig-error.js';
import type { BoundColumn, BoundTable } from './bound-table.js';
import type { ColumnArrays } from './column-arrays.js';
import { inRange, type KeyRange } from './key-range.js';
import type { Parameters } from './quote.js';
import type { Scope } from './scope.js';
import { assertDistinct, assignmentList, countOf, upkeep, writeArrays } from './write-arrays.js';

/** Updates rows by their keys, and returns how many there were. */
export async function updateRows(scope: Scope, patches: ColumnArrays): Promise<number> {
  const { table } = patches;
  // The server computes these, so a value that came along in a spread row is not an instruction.
  for (const column of patches.cells.keys()) {
    if (column.live.computed && !column.spec.primaryKey) patches.cells.delete(column);
  }
  const range = checkKeys(scope, patches, 'update');
  const isSet = ({ spec }: BoundColumn): boolean => !spec.primaryKey && !spec.lockVersion;
  const setCells = [...patches.cells].filter(([column]) => isSet(column)).map(([, cells]) => cells);
  const changing: number[] = [];
  for (let index = 0; index < patches.count; index += 1) {
    if (setCells.some((cells) => cells[index] !== undefined)) changing.push(index);
  }
  const rows = patches.pick(changing);
  const versions = [...rows.cells.keys()].filter(({ spec }) => spec.lockVersion);
  // An UPDATE OF trigger fires for each row of a statement that names its column, changed or not.
  const watched = [...rows.cells.keys()].filter(({ name }) => table.live.watched.includes(name));

  const written = await writeArrays(scope, rows, watched, (some, parameters) => {
    const assignments = upkeep(table, 't');
    for (const column of [...some.cells.keys()].filter(isSet)) {
      const [stored, stamp] = [`t.${column.sql}`, assignments.get(column)];
      const given = some.expressionFor(column, stored);
      // The old time that comes along in a spread row is no wish to keep it.
      assignments.set(
        column,
        stamp ? `case when ${given} is distinct from ${stored} then ${given} else ${stamp} end` : given,
      );
    }
    const current = versions.map(
      (column) => ` and t.${column.sql} is not distinct from ${some.expressionFor(column, `t.${column.sql}`)}`,
    );
    return `update ${table.sql} as t set ${assignmentList(assignments)} from ${some.unnest(parameters)}
      where ${matchKeys(table, range, parameters)}${current.join('')}`;
  });
  const count = countOf(written);
  if (versions.length > 0 && count < rows.count) {
    const reason = `${rows.count - count} of ${rows.count} rows are gone, or no longer have the given ${versions[0]?.name}`;
    throw scope.fail(
      new DatamigError('STALE_ROW', reason, {
        hint: 'Read the rows again before updating them, or leave the version out of the patch.',
        table: table.label,
      }),
    );
  }
  return assertOneEach(scope, rows, count);
}

/** Deletes rows by their keys, and returns how many there were. */
export async function deleteRows(scope: Scope, keys: ColumnArrays): Promise<number> {
  const { table } = keys;
  const range = checkKeys(scope, keys, 'delete');
  const written = await writeArrays(
    scope,
    keys,
    [],
    (some, parameters) =>
      `delete from ${table.sql} as t using ${some.unnest(parameters)} where ${matchKeys(table, range, parameters)}`,
  );
  return assertOneEach(scope, keys, countOf(written));
}

function matchKeys(table: BoundTable, range: KeyRange | undefined, parameters: Parameters): string {
  const conditions = table.primaryKey.map(({ sql, index }) => `t.${sql} = v.c${index}`);
  // With the range, the server reads one stretch of the index instead of descending it for each row.
  if (range && table.scanKey) conditions.push(inRange('t', table.scanKey, range, parameters));
  return conditions.join(' and ');
}

/** Checks that each row has a key of its own. For rows of the current batch, gives the range that they span. */
function checkKeys(scope: Scope, rows: ColumnArrays, operation: 'update' | 'delete'): KeyRange | undefined {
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
  const range = spanInBatch(scope, rows);
  if (!range && operation === 'update') assertDistinct(rows, table.primaryKey, operation);
  return range;
}

/** Rows that come in the batch's own order are distinct, and lie between the first and the last of them. */
function spanInBatch({ batch }: Scope, rows: ColumnArrays): KeyRange | undefined {
  const { scanKey } = rows.table;
  if (batch?.table !== rows.table || !scanKey || rows.count === 0) return undefined;
  const given = scanKey.map((column) => rows.of(column));
  // Times are written in another form than they are read in.
  const codecs = scanKey.map(({ spec }) => (spec.kind.startsWith('time') ? spec.codec : undefined));
  const isRow = (position: number, index: number): boolean => {
    for (let part = 0; part < given.length; part += 1) {
      const [stored, cell] = [batch.keys[part]?.[position] as string, given[part]?.[index]];
      if (cell !== stored && cell !== codecs[part]?.decode(stored)) return false;
    }
    return true;
  };
  let [found, first, last] = [0, 0, 0];
  for (; last < (batch.keys[0] as string[]).length; last += 1) {
    if (!isRow(last, found)) continue;
    if (found === 0) first = last;
    found += 1;
    if (found === rows.count) break;
  }
  if (found < rows.count) return undefined;
  const keyAt = (position: number): string[] => batch.keys.map((texts) => texts[position] as string);
  return { after: keyAt(first), inclusive: true, upto: keyAt(last) };
}

/** A unique index does not reach into child tables, and a table that is not scanned need not have one. */
function assertOneEach(scope: Scope, rows: ColumnArrays, count: number): number {
  if (count <= rows.count) return count;
  throw scope.fail(
    new DatamigError('DUPLICATE_KEY', `${rows.count} keys matched ${count} rows, so the declared key is not unique`, {
      hint: 'Declare a primaryKey() that tells all rows apart.',
      table: rows.table.label,
    }),
  );
}

import { DatamigError, listProblems } from '../errors/datamig-error.js';
import { suggest } from '../input/suggest.js';
import { describeTables } from '../postgres/catalog/describe-tables.js';
import type { LiveColumn, LiveTable } from '../postgres/catalog/live-table.js';
import { type Queryable, selectOne } from '../postgres/sql/query.js';
import { quoteName, quoteTable, showName, showTable } from '../postgres/sql/quote.js';
import type { ColumnSpec } from '../schema/column-spec.js';
import { kinds } from '../schema/kinds.js';
import type { AnyRowSchema } from '../schema/row.js';
import type { BoundTable } from './bound-table.js';
import { type BoundTables, bindTable, findScanKey, type NamedSchema } from './bound-table.js';
import { cannotTellApart, findOrderDrift, isUnique, type ScanOrder } from './scan-order.js';

type Declared = Readonly<Record<string, NamedSchema>>;

/** The live table for each table key; undefined where there is none. */
export type LiveTables = ReadonlyMap<string, LiveTable | undefined>;

export async function describeAll(db: Queryable, tables: Declared): Promise<LiveTables> {
  const live = await describeTables(
    db,
    Object.values(tables).map(({ name }) => name),
  );
  return new Map(Object.keys(tables).map((tableKey, index) => [tableKey, live[index]]));
}

/** Binds those of the tables that exist. They must have no drift. */
export function bindExisting(tables: Declared, live: LiveTables): BoundTables {
  const bound = new Map<string, BoundTable>();
  for (const [tableKey, { schema: rowSchema }] of Object.entries(tables)) {
    const table = live.get(tableKey);
    if (table) bound.set(tableKey, bindTable(tableKey, rowSchema, table));
  }
  return bound;
}

/**
 * Throws with all the ways in which the live tables cannot serve the row schemas. Extra live
 * columns are fine.
 */
export async function assertNoDrift(
  db: Queryable,
  tables: Declared,
  live: LiveTables,
  scans: readonly ScanOrder[],
): Promise<void> {
  const differences = new Set<string>();
  for (const [tableKey, table] of Object.entries(tables)) {
    const orders = scans.filter((order) => order.tableKey === tableKey);
    const found = await findDrift(db, table, live.get(tableKey), orders);
    for (const difference of found) differences.add(difference);
  }
  if (differences.size === 0) return;
  throw new DatamigError(
    'DRIFT',
    listProblems('The database does not match the row schemas', [...differences]),
    {
      hint:
        'Run the schema migration that this one depends on first, or correct its row schemas. ' +
        'To check or rehearse ahead of it, add --with-ddl with its SQL, or --add-missing. ' +
        'If a later schema migration has dropped or changed what it needs, it is too late to ' +
        'run it. Where no rows need it, as in a fresh database, skip it with ' +
        'datamig mark <name> --as applied, or all up to it with datamig mark --to <name>.',
    },
  );
}

async function findDrift(
  db: Queryable,
  { name, schema: rowSchema, create }: NamedSchema,
  live: LiveTable | undefined,
  orders: readonly ScanOrder[],
): Promise<string[]> {
  if (!live) {
    if (create) return [];
    return [`table ${showTable(name)} does not exist`];
  }
  const differences = await findColumnDrift(db, rowSchema, live);
  let needsKey = orders.some(({ by }) => by === undefined);
  for (const { by, tellsRowsApart } of orders) {
    // A column that is missing has been reported already.
    if (!by?.every((name) => live.columns.some((column) => column.name === name))) continue;
    differences.push(...(await findOrderDrift(db, live, by)), ...(await findNulls(db, live, by)));
    if (!tellsRowsApart || isUnique(live, by)) continue;
    if (findScanKey(rowSchema, live)) needsKey = true;
    else differences.push(cannotTellApart(showTable(live), by));
  }
  if (needsKey) differences.push(...(await findKeyDrift(db, rowSchema, live)));
  return differences;
}

async function findColumnDrift(
  db: Queryable,
  rowSchema: AnyRowSchema,
  live: LiveTable,
): Promise<string[]> {
  const label = showTable(live);
  const differences: string[] = [];
  for (const [columnName, { spec }] of Object.entries(rowSchema.columns)) {
    const column = live.columns.find((candidate) => candidate.name === columnName);
    if (!column) {
      const others = live.columns
        .map((other) => other.name)
        .filter((other) => !Object.hasOwn(rowSchema.columns, other));
      differences.push(
        `${label} has no column ${showName(columnName)}.${suggest(columnName, others)}`,
      );
    } else if (spec.primaryKey && column.hiddenOperators) {
      // Without its type's operators, a key such as a citext would be sorted in one order and
      // compared in another.
      differences.push(
        `${label}.${showName(columnName)} is a key, ` +
          `so schema ${column.hiddenOperators} must be on the search path`,
      );
    } else if (!(await roundTrips(db, spec, column))) {
      const declared = `${spec.pgType}${spec.array ? '[]' : ''}`;
      differences.push(
        `${label}.${showName(columnName)} is ${column.type}, but is declared as ${declared}`,
      );
    }
  }
  return differences;
}

/** Finds what would keep a scan from meeting each row exactly once. */
async function findKeyDrift(
  db: Queryable,
  rowSchema: AnyRowSchema,
  live: LiveTable,
): Promise<string[]> {
  const label = showTable(live);
  const key = Object.keys(rowSchema.columns).filter(
    (name) => rowSchema.columns[name]?.spec.primaryKey,
  );
  // A key column that is missing has been reported already.
  if (!key.every((name) => live.columns.some((column) => column.name === name))) return [];
  const scanKey = findScanKey(rowSchema, live);
  if (!scanKey) {
    let difference =
      `${label} has no unique index on NOT NULL ` + `columns for the scan key (${key.join(', ')})`;
    const unlike = live.unlikeKeys.find((columns) => columns.every((name) => key.includes(name)));
    if (unlike) {
      difference +=
        `; the one on (${unlike.join(', ')}) has another collation ` +
        'or operator class than its columns';
    }
    return [difference];
  }
  return findNulls(db, live, scanKey);
}

async function findNulls(
  db: Queryable,
  live: LiveTable,
  key: readonly string[],
): Promise<string[]> {
  const label = showTable(live);
  const differences: string[] = [];
  for (const { name, notNull } of live.columns) {
    if (!notNull || !key.includes(name)) continue;
    if (!(await holdsNull(db, live, name))) continue;
    differences.push(
      `${label}.${showName(name)} is a key, but holds NULL, so a scan would skip rows`,
    );
  }
  return differences;
}

/**
 * A column can be declared NOT NULL and yet hold NULL. The rows are asked where the catalog does
 * not rule that out.
 */
async function holdsNull(db: Queryable, live: LiveTable, name: string): Promise<boolean> {
  if (!live.readable || live.provenNotNull.includes(name)) return false;
  const { count } = await db.query(
    `select from ${quoteTable(live)} where ${quoteName(name)} is null limit 1`,
  );
  return count > 0;
}

async function roundTrips(db: Queryable, spec: ColumnSpec, live: LiveColumn): Promise<boolean> {
  if (spec.kind !== 'custom') {
    return Boolean(spec.array) === live.array && kinds[spec.kind].reads.includes(live.elementName);
  }
  if (spec.array && !live.array) return false;
  const { oid } = await selectOne<{ oid: string | null }>(db, 'select to_regtype($1)::oid as oid', [
    spec.pgType,
  ]);
  if (oid === null) return false;
  // A custom column that is not declared as an array reads the whole value, so the type of a live
  // array's elements does not match it.
  const isElement = live.array && oid === live.typeOids.at(-1);
  return live.typeOids.includes(oid) && (Boolean(spec.array) || !isElement);
}

import { DatamigError } from '../errors/datamig-error.js';
import type { LiveTable } from '../postgres/catalog/live-table.js';
import type { Queryable } from '../postgres/sql/query.js';
import { quoteNames, quoteTable, showName, showTable } from '../postgres/sql/quote.js';
import type { BoundColumn, BoundTable } from './bound-table.js';

/** The order in which one step goes through its table. */
export interface ScanOrder {
  tableKey: string;
  /** Left out, it is the declared key. */
  by: readonly string[] | undefined;
  /** Whether the step has to find each row again by values that no other row has. */
  tellsRowsApart: boolean;
}

/**
 * The table as a step with `by` sees it: those columns are its key, and the declared key is
 * columns like any other. So all that guards a key guards them. Where they are not unique and the
 * step must tell rows apart, the declared key follows them.
 */
export function inScanOrder(table: BoundTable, { by, tellsRowsApart }: ScanOrder): BoundTable {
  if (!by) return table;
  const nullable = by.find((name) => !table.columns.get(name)?.live.notNull);
  if (nullable !== undefined) throw drift(mayBeNull(table.label, nullable));
  const names = new Set(by);
  const hasTies = !isUnique(table.live, by);
  if (hasTies && tellsRowsApart) {
    if (!table.scanKey) throw drift(cannotTellApart(table.label, by));
    for (const { name } of table.scanKey) names.add(name);
  }
  const columns = new Map<string, BoundColumn>();
  for (const [name, column] of table.columns) {
    columns.set(name, { ...column, spec: { ...column.spec, primaryKey: names.has(name) } });
  }
  const key = [...names].flatMap((name) => columns.get(name) ?? []);
  return { ...table, columns, primaryKey: key, scanKey: key, hasTies: hasTies && !tellsRowsApart };
}

export function isUnique({ uniqueKeys }: LiveTable, names: readonly string[]): boolean {
  return uniqueKeys.some(({ columns }) => columns.every((name) => names.includes(name)));
}

/** The values of `pg_index.indoption` for plain ASC and plain DESC. */
const plainDirections = '(0, 3)';

/** Finds an index of table $1 that begins with the columns $2, and sorts them as ORDER BY does. */
const indexQuery = `
  select from pg_index join pg_class on pg_class.oid = indexrelid join pg_am on pg_am.oid = relam
  where indrelid = $1::oid and amname = 'btree' and indisvalid and indpred is null
    and indnkeyatts >= cardinality($2::name[]) and indoption[0] in ${plainDirections}
    and (
      select bool_and(indkey[place - 1] = attnum and indcollation[place - 1] = attcollation
        and indoption[place - 1] = indoption[0] and opcdefault)
      from unnest($2::name[]) with ordinality as wanted(name, place)
      join pg_attribute on attrelid = indrelid and attname = wanted.name
      join pg_opclass on pg_opclass.oid = indclass[place - 1])`;

/** Finds what keeps a table from being scanned by these columns, all of which it has. */
export async function findOrderDrift(
  db: Queryable,
  live: LiveTable,
  by: readonly string[],
): Promise<string[]> {
  const label = showTable(live);
  const differences: string[] = [];
  for (const { name, notNull, hiddenOperators } of live.columns) {
    if (!by.includes(name)) continue;
    if (!notNull) differences.push(mayBeNull(label, name));
    if (hiddenOperators) {
      differences.push(
        `${label}.${showName(name)} is scanned by, ` +
          `so schema ${hiddenOperators} must be on the search path`,
      );
    }
  }
  const { count } = await db.query(indexQuery, [live.oid, by]);
  if (count === 0) {
    differences.push(
      `${label} has no index that begins with (${by.join(', ')}), so each batch would sort it. ` +
        `Run: CREATE INDEX CONCURRENTLY ON ${quoteTable(live)} (${quoteNames(by)})`,
    );
  }
  return differences;
}

export function cannotTellApart(label: string, by: readonly string[]): string {
  return (
    `${label} has no unique index on (${by.join(', ')}) and no key to tell its rows apart, ` +
    "which map, eachBatch and pick: 'first' need; set, delete and eachRange do not"
  );
}

function mayBeNull(label: string, name: string): string {
  return `${label}.${showName(name)} is not NOT NULL, so a scan by it could skip rows`;
}

function drift(reason: string): DatamigError {
  return new DatamigError('DRIFT', reason, {
    hint: "A test's tables have only what the row schema says: unique(), primaryKey(), default().",
  });
}

import { type BoundTable, bindTable } from '../tables/bound-table.js';
import { inferColumns, makeColumn } from '../tables/infer-columns.js';

/** Adds the columns that an insert must give and that the row schema leaves out. */
export function withRequiredColumns(table: BoundTable): BoundTable {
  const required = inferColumns(table.live).filter(
    ({ live }) => live.notNull && !live.hasDefault && !table.columns.has(live.name),
  );
  const inferred = required.map(({ live, calls }) => [live.name, makeColumn(calls)]);
  const rowSchema = { columns: Object.fromEntries(inferred), uniqueKeys: [] };
  const columns = new Map(table.columns);
  for (const [name, column] of bindTable(table.tableKey, rowSchema, table.live).columns) {
    columns.set(name, { ...column, index: columns.size });
  }
  return { ...table, columns };
}

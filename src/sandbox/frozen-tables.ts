import type { Tables } from '../migration/table.js';
import { describeTables, type LiveTable } from '../postgres/catalog/catalog.js';
import type { Queryable } from '../postgres/sql/query.js';
import { showTable } from '../postgres/sql/quote.js';
import type { LabelledTable } from '../tables/bound-table.js';
import { createTable } from '../tables/create-table.js';
import type { TempNames } from './temp-names.js';

/** Makes empty temp tables from row schemas alone. Keys that name the same table share one, with all their columns. */
export async function createFrozenTables(
  db: Queryable,
  tables: Tables,
  names: TempNames,
): Promise<Map<string, LabelledTable>> {
  const byLabel = new Map<string, LabelledTable>();
  for (const { name } of Object.values(tables)) {
    const label = showTable(name);
    if (byLabel.has(label)) continue;
    const schemas = Object.values(tables)
      .filter((table) => showTable(table.name) === label)
      .map(({ schema }) => schema);
    const schema = {
      columns: Object.assign({}, ...schemas.map(({ columns }) => columns)),
      uniqueKeys: schemas.flatMap(({ uniqueKeys }) => uniqueKeys),
    };
    const temp = {
      schema: 'pg_temp',
      name: names.claim({ schema: name.schema ?? '', name: name.name }, name.schema === undefined),
    };
    await createTable(db, temp, schema, 'frozen');
    byLabel.set(label, { label, live: (await describeTables(db, [temp]))[0] as LiveTable });
  }
  return new Map(
    Object.entries(tables).map(([key, { name }]) => [
      key,
      byLabel.get(showTable(name)) as LabelledTable,
    ]),
  );
}

import type { Tables } from '../migration/table.js';
import type { LiveTable } from '../postgres/catalog/live-table.js';
import type { Queryable } from '../postgres/sql/query.js';
import { showTable, type TableName } from '../postgres/sql/quote.js';
import type { LabelledTable } from '../tables/bound-table.js';
import { createTable } from '../tables/create-table.js';
import { describeTemp } from './describe-temp.js';
import type { TempNames } from './temp-names.js';

/**
 * Makes empty temp tables from row schemas alone. Table keys that name the same table share one,
 * which has the columns of them all.
 */
export async function createFrozenTables(
  db: Queryable,
  tables: Tables,
  names: TempNames,
): Promise<Map<string, LabelledTable>> {
  const byLabel = new Map<string, LabelledTable>();
  const byTableKey = new Map<string, LabelledTable>();
  for (const [tableKey, { name }] of Object.entries(tables)) {
    const label = showTable(name);
    const table = byLabel.get(label) ?? { label, live: await create(name) };
    byLabel.set(label, table);
    byTableKey.set(tableKey, table);
  }
  return byTableKey;

  async function create(name: TableName): Promise<LiveTable> {
    const label = showTable(name);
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
    return describeTemp(db, temp.name);
  }
}

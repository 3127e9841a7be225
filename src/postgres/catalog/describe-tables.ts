import { type Queryable, select, selectOne } from '../sql/query.js';
import { quoteTable, type TableName } from '../sql/quote.js';
import { columnsOfTable, tablesByOid } from './catalog-sql.js';
import type { LiveColumn, LiveTable } from './live-table.js';

export async function describeOids(db: Queryable, oids: readonly string[]): Promise<LiveTable[]> {
  if (oids.length === 0) return [];
  const wanted = 'with wanted(oid, position) as (select * from unnest($1::oid[]) with ordinality)';
  const tables = await select<LiveTable>(db, `${wanted} ${tablesByOid}`, [oids]);
  await addFields(db, tables);
  return tables;
}

/** Describes the fields of composite columns, with one query for each level of nesting. */
async function addFields(
  db: Queryable,
  relations: readonly { columns: LiveColumn[] }[],
): Promise<void> {
  const composites = relations
    .flatMap(({ columns }) => columns)
    .filter(({ fieldsOid }) => fieldsOid !== null);
  if (composites.length === 0) return;
  const types = await select<{ oid: string; columns: LiveColumn[] }>(
    db,
    `select c.oid, array(select to_json(attribute) from (${columnsOfTable}) as attribute) as columns
     from pg_class c where c.oid = any($1::oid[])`,
    [composites.map(({ fieldsOid }) => fieldsOid)],
  );
  for (const column of composites) {
    column.fields = types.find(({ oid }) => oid === column.fieldsOid)?.columns;
  }
  await addFields(db, types);
}

/** Describes each named table, or gives undefined where there is none. */
export async function describeTables(
  db: Queryable,
  names: readonly TableName[],
): Promise<(LiveTable | undefined)[]> {
  const { oids, tables } = await selectOne<{ oids: (string | null)[]; tables: LiveTable[] }>(
    db,
    `with named(oid, position) as (
       select to_regclass(name)::oid, position
       from unnest($1::text[]) with ordinality as given(name, position)
     ), wanted(oid, position) as (select oid, min(position) from named group by oid)
     select array(select oid from named order by position) as oids,
       array(select to_json(described) from (${tablesByOid}) as described) as tables`,
    [names.map(quoteTable)],
  );
  await addFields(db, tables);
  return oids.map((oid) => tables.find((table) => table.oid === oid));
}

/** The other tables in which a foreign key's action can change rows when these tables change. */
export async function describeCascades(
  db: Queryable,
  tables: readonly LiveTable[],
): Promise<LiveTable[]> {
  const known = new Set(tables.flatMap(({ family }) => family));
  const reached: LiveTable[] = [];
  for (let last = tables; last.length > 0; ) {
    const children = new Set(last.flatMap(({ cascadesTo }) => cascadesTo));
    const unknown = [...children].filter((oid) => !known.has(oid));
    last = await describeOids(
      db,
      unknown.sort((a, b) => Number(a) - Number(b)),
    );
    for (const oid of last.flatMap(({ family }) => family)) known.add(oid);
    reached.push(...last);
  }
  return reached;
}

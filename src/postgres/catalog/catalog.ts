import { type Queryable, select } from '../sql/query.js';
import { quoteTable, type TableName } from '../sql/quote.js';

export interface LiveColumn {
  name: string;
  number: number;
  /** As the table declares it, such as `character varying(20)` or a domain. */
  type: string;
  /** With no domain and no modifier. A cast to it never cuts or rounds; the assignment then does the checks. */
  plainType: string;
  /** The `pg_type` name of one element beneath any domain, or `enum`. */
  elementName: string;
  /** That element's type with its modifiers. */
  elementType: string;
  /** The OIDs of its type and of each type beneath it. */
  typeOids: string[];
  array: boolean;
  /** What stands between the elements of an array of its type. */
  delimiter: string;
  /** For `money`, how the server writes a thousand. */
  thousand: string | null;
  /** For a composite type, the OID of the relation that lists its fields. */
  fieldsOid: string | null;
  fields?: LiveColumn[] | undefined;
  /** The schema of its type's own operators, where the search path does not find them. */
  hiddenOperators: string | null;
  labels: string[] | null;
  /** By the column or by its domain. */
  notNull: boolean;
  declaredNotNull: boolean;
  defaultSql: string | null;
  /** Whether leaving it out of an insert can give anything but NULL. */
  hasDefault: boolean;
  identity: '' | 'a' | 'd';
  /** `s` or `v` for `GENERATED ALWAYS AS (…)`. */
  computed: '' | 's' | 'v';
  collation: string | null;
  comment: string | null;
}

export interface LiveTable {
  oid: string;
  schema: string;
  name: string;
  /** Its `relkind`. */
  kind: string;
  /** Whether the search path finds it by its bare name. */
  visible: boolean;
  /** Itself, its partitions and the tables that inherit from it. */
  family: string[];
  /** Whether this role may select all of its columns. */
  readable: boolean;
  /** Whether this role can update or delete its rows. If not, it can lose no write, and its reads need no lock. */
  writable: boolean;
  /** The columns of each unique index that covers all rows, the primary key first. */
  uniqueKeys: { columns: string[]; primary: boolean }[];
  /** Those of unique indexes that tell apart values which the columns themselves take to be equal. */
  unlikeKeys: string[][];
  /** Columns in which no row can hold NULL: not in a child table, and not from before a NOT VALID constraint. */
  provenNotNull: string[];
  /** Whether it or a child has a trigger other than those of foreign keys. */
  hasTriggers: boolean;
  /** Whether a trigger, a rule or a policy may skip or change a row that an update or a delete has matched. */
  mayAlterWrites: boolean;
  /** Whether the database's encoding has characters that change on the way to UTF-8 and back. */
  hasLossyEncoding: boolean;
  /** Columns that an `UPDATE OF` trigger watches. */
  watched: string[];
  columns: LiveColumn[];
}

const columnsOfTable = `
  select a.attname as name, a.attnum as number, format_type(a.atttypid, a.atttypmod) as type,
    format_type(t.plain, -1) as "plainType", t.oids as "typeOids", t.array,
    case when e.typtype = 'e' then 'enum' else e.typname end as "elementName",
    format_type(e.oid, t.modifier) as "elementType", e.typdelim as delimiter,
    nullif(e.typrelid, 0) as "fieldsOid",
    case when e.oid = 'pg_catalog.money'::regtype then 1000::pg_catalog.money::text end as thousand,
    case when e.typtype = 'b' and not pg_type_is_visible(e.oid) then e.typnamespace::regnamespace::text end as "hiddenOperators",
    (select array_agg(enumlabel order by enumsortorder) from pg_enum where enumtypid = e.oid) as labels,
    a.attnotnull or t.not_null as "notNull", a.attnotnull as "declaredNotNull",
    pg_get_expr(d.adbin, d.adrelid) as "defaultSql",
    a.atthasdef or a.attidentity <> '' or t.has_default or c.relkind = 'v' as "hasDefault",
    a.attidentity as identity, a.attgenerated as computed,
    nullif(a.attcollation, 0)::regcollation::text as collation, col_description(c.oid, a.attnum) as comment
  from pg_attribute a
  left join pg_attrdef d on d.adrelid = a.attrelid and d.adnum = a.attnum
  cross join lateral (
    with recursive layer(depth, oid, modifier, in_array) as (
      select 0, a.atttypid, a.atttypmod, false
      union all
      select depth + 1, case when typtype = 'd' then typbasetype else typelem end,
        greatest(modifier, typtypmod), in_array or typtype <> 'd'
      from layer, lateral (select * from pg_type where oid = layer.oid offset 0) as type
      where typtype = 'd' or (not in_array and typcategory = 'A' and typname like '\\_%')
    )
    select array_agg(layer.oid order by depth) as oids, max(modifier) as modifier, bool_or(in_array) as array,
      (array_agg(layer.oid order by depth) filter (where typtype <> 'd'))[1] as plain,
      bool_or(typnotnull and not in_array) as not_null, bool_or(typdefault is not null) as has_default
    from layer, lateral (select typtype, typnotnull, typdefault from pg_type where oid = layer.oid offset 0) as type
  ) t
  cross join lateral (select * from pg_type where oid = t.oids[cardinality(t.oids)] offset 0) e
  where a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
  order by a.attnum`;

function equalityOf(operatorClass: string): string {
  return `(select amopopr from pg_amop where amopfamily = ${operatorClass}.opcfamily and amopstrategy = 3
    and amoplefttype = ${operatorClass}.opcintype and amoprighttype = ${operatorClass}.opcintype)`;
}

// An index is `alike` where it takes the same values to be equal as its columns do. All deterministic
// collations agree on that. A type with no operator class of its own, such as varchar, goes by the index's type.
const uniqueIndexesOfTable = `
  select indisprimary as primary, indexrelid, array_agg(attname order by position) as columns,
    bool_and(
      (used_collation = attcollation or (select collisdeterministic from pg_collation where oid = attcollation))
      and ${equalityOf('used')} = (
        select ${equalityOf('usual')} from pg_opclass usual
        where opcdefault and opcmethod = used.opcmethod
          and opcintype in (used.opcintype, (select coalesce(nullif(typbasetype, 0), oid) from pg_type where oid = atttypid))
        order by opcintype = used.opcintype limit 1)
    ) is not false as alike
  from pg_index,
    unnest(indkey[0:indnkeyatts - 1], indcollation::oid[], indclass::oid[]) with ordinality
      as key(number, used_collation, used_class, position),
    lateral (select * from pg_attribute where attrelid = c.oid and attnum = number offset 0) as attribute,
    lateral (select * from pg_opclass where oid = used_class offset 0) as used
  where indrelid = c.oid and indisunique and indisvalid and indpred is null and indexprs is null
  group by indexrelid, indisprimary`;

// Every lookup goes by an index, so that its cost does not grow with the number of tables in the database.
const tablesByOid = `
  select c.oid, case when n.oid = pg_my_temp_schema() then 'pg_temp' else n.nspname end as schema, c.relname as name,
    c.relkind as kind, pg_table_is_visible(c.oid) as visible, f.family,
    (c.relkind in ('r', 'p') or pg_relation_is_updatable(c.oid, true) & 20 <> 0)
      and (has_any_column_privilege(c.oid, 'update') or has_table_privilege(c.oid, 'delete')) as writable,
    (select bool_and(has_column_privilege(c.oid, attnum, 'select')) from pg_attribute
     where attrelid = c.oid and attnum > 0 and not attisdropped) is not false as readable,
    array(
      select json_build_object('primary', i.primary, 'columns', columns) from (${uniqueIndexesOfTable}) as i
      where alike order by i.primary desc, cardinality(columns), indexrelid) as "uniqueKeys",
    array(select to_json(columns) from (${uniqueIndexesOfTable}) as i where not alike) as "unlikeKeys",
    array(
      select attname from pg_attribute where attrelid = any(f.family) and attnum > 0 and attnotnull
        and (select relkind from pg_class where oid = attrelid) <> 'f'
        and (select count(*) from pg_constraint
             where conrelid = attrelid and contype = 'n' and conkey = array[attnum] and not convalidated) = 0
      group by attname having count(*) = cardinality(f.family)) as "provenNotNull",
    (select count(*) from pg_trigger where tgrelid = any(f.family) and not tgisinternal) > 0 as "hasTriggers",
    c.relhasrules or c.relrowsecurity or (
      -- The bits are those of FOR EACH ROW, BEFORE, DELETE and UPDATE.
      select count(*) from pg_trigger where tgrelid = any(f.family) and tgtype & 3 = 3 and tgtype & 24 <> 0
    ) > 0 as "mayAlterWrites",
    current_setting('server_encoding') ~ '^(EUC|MULE)' as "hasLossyEncoding",
    array(
      select distinct attname from pg_trigger join pg_attribute on attrelid = tgrelid and attnum = any(tgattr)
      where tgrelid = any(f.family) and not tgisinternal) as watched,
    array(select to_json(attribute) from (${columnsOfTable}) as attribute) as columns
  from wanted
  cross join lateral (select * from pg_class where oid = wanted.oid and relkind in ('r', 'p', 'v', 'm', 'f') offset 0) c
  cross join lateral (select * from pg_namespace where oid = c.relnamespace offset 0) n
  cross join lateral (
    select array(
      with recursive family(oid) as (
        select c.oid union select unnest(array(select inhrelid from pg_inherits where inhparent = family.oid)) from family
      )
      select oid from family) as family
    offset 0
  ) f
  order by wanted.position`;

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
  for (const column of composites)
    column.fields = types.find(({ oid }) => oid === column.fieldsOid)?.columns;
  await addFields(db, types);
}

/** Describes each named table, or gives undefined where there is none. */
export async function describeTables(
  db: Queryable,
  names: readonly TableName[],
): Promise<(LiveTable | undefined)[]> {
  const found = await select<{ oid: string | null }>(
    db,
    'select to_regclass(unnest($1::text[]))::oid as oid',
    [names.map(quoteTable)],
  );
  const tables = await describeOids(db, [...new Set(found.flatMap(({ oid }) => oid ?? []))]);
  return found.map(({ oid }) => tables.find((table) => table.oid === oid));
}

/** The other tables in which a foreign key's action can change rows when these tables change. */
export async function describeCascades(
  db: Queryable,
  tables: readonly LiveTable[],
): Promise<LiveTable[]> {
  const known = new Set(tables.flatMap(({ family }) => family));
  const reached: LiveTable[] = [];
  for (let last = [...known]; last.length > 0; ) {
    const children = await select<{ oid: string }>(
      db,
      `select distinct tgconstrrelid as oid from pg_trigger
       where tgrelid = any($1::oid[]) and tgisinternal and tgfoid::regproc::text ~ 'RI_FKey_(cascade|setnull|setdefault)'
       order by 1`,
      [last],
    );
    const found = await describeOids(
      db,
      children.map(({ oid }) => oid).filter((oid) => !known.has(oid)),
    );
    last = found.flatMap(({ family }) => family);
    for (const oid of last) known.add(oid);
    reached.push(...found);
  }
  return reached;
}

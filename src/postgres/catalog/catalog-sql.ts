import { plannerFence } from '../sql/planner-fence.js';

/** The condition that a row of `pg_trigger` carries out a foreign key's action on other rows. */
export const isCascadeTrigger = "tgfoid::regproc::text ~ 'RI_FKey_(cascade|setnull|setdefault)'";

/** Unwraps the type of attribute `a`, through its domains and at most one array. */
const typeLayers = `
  with recursive layer(depth, oid, modifier, in_array) as (
    select 0, a.atttypid, a.atttypmod, false
    union all
    select depth + 1, case when typtype = 'd' then typbasetype else typelem end,
      greatest(modifier, typtypmod), in_array or typtype <> 'd'
    from layer, lateral (select * from pg_type where oid = layer.oid ${plannerFence}) as type
    where typtype = 'd' or (not in_array and typcategory = 'A' and typname like '\\_%')
  )
  select array_agg(layer.oid order by depth) as oids,
    max(modifier) as modifier, bool_or(in_array) as array,
    (array_agg(layer.oid order by depth) filter (where typtype <> 'd'))[1] as plain,
    bool_or(typnotnull and not in_array) as not_null,
    bool_or(typdefault is not null) as has_default
  from layer, lateral (
    select typtype, typnotnull, typdefault from pg_type where oid = layer.oid ${plannerFence}
  ) as type`;

/** Gives a `LiveColumn` for each column of relation `c`. */
export const columnsOfTable: string = `
  select a.attname as name, a.attnum as number, format_type(a.atttypid, a.atttypmod) as type,
    format_type(t.plain, -1) as "plainType", t.oids as "typeOids", t.array,
    case when e.typtype = 'e' then 'enum' else e.typname end as "elementName",
    format_type(e.oid, t.modifier) as "elementType", e.typdelim as delimiter,
    nullif(e.typrelid, 0) as "fieldsOid",
    case when e.oid = 'pg_catalog.money'::regtype then 1000::pg_catalog.money::text end as thousand,
    case when e.typtype = 'b' and not pg_type_is_visible(e.oid)
      then e.typnamespace::regnamespace::text end as "hiddenOperators",
    (select array_agg(enumlabel order by enumsortorder) from pg_enum
     where enumtypid = e.oid) as labels,
    a.attnotnull or t.not_null as "notNull", a.attnotnull as "declaredNotNull",
    pg_get_expr(d.adbin, d.adrelid) as "defaultSql",
    a.atthasdef or a.attidentity <> '' or t.has_default or c.relkind = 'v' as "hasDefault",
    a.attidentity as identity, a.attgenerated as computed,
    nullif(a.attcollation, 0)::regcollation::text as collation,
    col_description(c.oid, a.attnum) as comment
  from pg_attribute a
  left join pg_attrdef d on d.adrelid = a.attrelid and d.adnum = a.attnum
  cross join lateral (${typeLayers}) t
  cross join lateral (
    select * from pg_type where oid = t.oids[cardinality(t.oids)] ${plannerFence}
  ) e
  where a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
  order by a.attnum`;

const btreeEqualStrategy = 3;

function equalityOf(operatorClass: string): string {
  return `(
    select amopopr from pg_amop
    where amopfamily = ${operatorClass}.opcfamily and amopstrategy = ${btreeEqualStrategy}
      and amoplefttype = ${operatorClass}.opcintype
      and amoprighttype = ${operatorClass}.opcintype)`;
}

/**
 * Gives the unique indexes of relation `c`. An index is `alike` if it takes the same values to be
 * equal as its columns do. All deterministic collations agree on that. A type with no operator
 * class of its own, such as varchar, is judged by the type that the index uses.
 */
const uniqueIndexesOfTable = `
  select indisprimary as primary, indexrelid, array_agg(attname order by position) as columns,
    bool_and(
      (used_collation = attcollation
        or (select collisdeterministic from pg_collation where oid = attcollation))
      and ${equalityOf('used')} = (
        select ${equalityOf('usual')} from pg_opclass usual
        where opcdefault and opcmethod = used.opcmethod
          and opcintype in (
            used.opcintype,
            (select coalesce(nullif(typbasetype, 0), oid) from pg_type where oid = atttypid))
        order by opcintype = used.opcintype limit 1)
    ) is not false as alike
  from pg_index,
    unnest(indkey[0:indnkeyatts - 1], indcollation::oid[], indclass::oid[]) with ordinality
      as key(number, used_collation, used_class, position),
    lateral (
      select * from pg_attribute where attrelid = c.oid and attnum = number ${plannerFence}
    ) as attribute,
    lateral (select * from pg_opclass where oid = used_class ${plannerFence}) as used
  where indrelid = c.oid and indisunique and indisvalid and indpred is null and indexprs is null
  group by indexrelid, indisprimary`;

/** The bits for UPDATE and DELETE in the result of `pg_relation_is_updatable`. */
const updatableOrDeletable = 4 | 16;
/** The bits for FOR EACH ROW and BEFORE in `pg_trigger.tgtype`. */
const beforeEachRow = 1 | 2;
/** The bits for DELETE and UPDATE in `pg_trigger.tgtype`. */
const onDeleteOrUpdate = 8 | 16;

/**
 * Gives a `LiveTable` for each row of `wanted(oid, position)`. Every lookup uses an index, so that
 * the cost does not grow with the number of tables in the database.
 */
export const tablesByOid: string = `
  select c.oid, case when n.oid = pg_my_temp_schema() then 'pg_temp' else n.nspname end as schema,
    c.relname as name, c.relkind as kind, pg_table_is_visible(c.oid) as visible, f.family,
    (c.relkind in ('r', 'p')
      or pg_relation_is_updatable(c.oid, true) & ${updatableOrDeletable} <> 0)
      and (has_any_column_privilege(c.oid, 'update') or has_table_privilege(c.oid, 'delete'))
      as writable,
    (select bool_and(has_column_privilege(c.oid, attnum, 'select')) from pg_attribute
     where attrelid = c.oid and attnum > 0 and not attisdropped) is not false as readable,
    array(
      select json_build_object('primary', i.primary, 'columns', columns)
      from (${uniqueIndexesOfTable}) as i
      where alike order by i.primary desc, cardinality(columns), indexrelid) as "uniqueKeys",
    array(
      select to_json(columns) from (${uniqueIndexesOfTable}) as i where not alike) as "unlikeKeys",
    array(
      select attname from pg_attribute where attrelid = any(f.family) and attnum > 0 and attnotnull
        and (select relkind from pg_class where oid = attrelid) <> 'f'
        and (select count(*) from pg_constraint
             where conrelid = attrelid and contype = 'n' and conkey = array[attnum]
               and not convalidated) = 0
      group by attname having count(*) = cardinality(f.family)) as "provenNotNull",
    (select count(*) from pg_trigger
     where tgrelid = any(f.family) and not tgisinternal) > 0 as "hasTriggers",
    array(
      select distinct tgconstrrelid from pg_trigger
      where tgrelid = any(f.family) and tgisinternal and ${isCascadeTrigger}) as "cascadesTo",
    c.relhasrules or c.relrowsecurity or (
      select count(*) from pg_trigger
      where tgrelid = any(f.family)
        and tgtype & ${beforeEachRow} = ${beforeEachRow} and tgtype & ${onDeleteOrUpdate} <> 0
    ) > 0 as "mayAlterWrites",
    current_setting('server_encoding') ~ '^(EUC|MULE)' as "hasLossyEncoding",
    array(
      select distinct attname
      from pg_trigger join pg_attribute on attrelid = tgrelid and attnum = any(tgattr)
      where tgrelid = any(f.family) and not tgisinternal) as watched,
    array(select to_json(attribute) from (${columnsOfTable}) as attribute) as columns
  from wanted
  cross join lateral (
    select * from pg_class
    where oid = wanted.oid and relkind in ('r', 'p', 'v', 'm', 'f') ${plannerFence}
  ) c
  cross join lateral (select * from pg_namespace where oid = c.relnamespace ${plannerFence}) n
  cross join lateral (
    select array(
      with recursive family(oid) as (
        select c.oid
        union
        select unnest(array(select inhrelid from pg_inherits where inhparent = family.oid))
        from family
      )
      select oid from family) as family
    ${plannerFence}
  ) f
  order by wanted.position`;

/** Gives the names of a table's columns that have these numbers, in the same order. */
export function columnNames(table: string, numbers: string): string {
  return `array(select attname from unnest(${numbers}) with ordinality as key(number, position)
    join pg_attribute on attrelid = ${table} and attnum = number order by position)`;
}

import { plannerFence } from '../../postgres/sql/planner-fence.js';

/** SQL for the triggers that fire on relation `c`, but not those of foreign keys. */
export const triggersOf: string = `array(
  select json_build_object(
    'name', tgname, 'definition', pg_get_triggerdef(t.oid), 'forEachRow', tgtype & 1 = 1,
    'enabled', tgenabled, 'executable', has_function_privilege(tgfoid, 'execute')
      and (select has_schema_privilege(pronamespace, 'usage') from pg_proc where oid = tgfoid),
    'functionName', (select proname from pg_proc where oid = tgfoid))
  from pg_trigger t
  where tgrelid = c.oid and tgenabled <> 'D'
    and coalesce((select contype from pg_constraint where oid = tgconstraint), 't') = 't'
  order by tgname)`;

const checks = `array(
  select json_build_object('name', conname, 'definition', pg_get_constraintdef(oid),
    'readsTableOid', coalesce(0 > any(conkey), false))
  from pg_constraint where conrelid = c.oid and contype = 'c')`;

const notNulls = `array(
  select json_build_object('name', conname, 'definition', pg_get_constraintdef(oid),
    'column', (select attname from pg_attribute where attrelid = c.oid and attnum = conkey[1]))
  from pg_constraint where conrelid = c.oid and contype = 'n')`;

const ownColumns = 'pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped';

const columnStorage = `array(
  select format('alter %I set storage %s', attname, case attstorage
    when 'p' then 'plain' when 'e' then 'external' when 'm' then 'main' else 'extended' end)
  from ${ownColumns} and attstorage <> (select typstorage from pg_type where oid = atttypid)
  union all
  select format('alter %I set compression %s', attname,
    case attcompression when 'l' then 'lz4' else 'pglz' end)
  from ${ownColumns} and attcompression <> '')`;

const accessMethod = `(
  select amname from pg_am where oid = c.relam and amhandler <> 'heap_tableam_handler'::regproc)`;

const hasOwnKeys = `(
  select count(*) from pg_index where indrelid = c.oid and (indisunique or indisexclusion)
    and not (select relispartition from pg_class where oid = indexrelid)
) + (
  select count(*) from pg_trigger where tgrelid = c.oid
    and (select contype = 'f' and conparentid = 0 from pg_constraint where oid = tgconstraint)
) + (select count(*) from pg_publication_rel where prrelid = c.oid) > 0`;

const barredTypes = `array(
  select distinct atttypid::regtype::text from ${ownColumns} and not (
    select has_type_privilege(oid, 'usage') and has_schema_privilege(typnamespace, 'usage')
    from pg_type where oid = atttypid))`;

function barredColumns(privilege: string): string {
  return `array(
    select attname from ${ownColumns} and attgenerated = ''
      and has_any_column_privilege(c.oid, '${privilege}')
      and not has_column_privilege(c.oid, attnum, '${privilege}')
    order by attnum)`;
}

const indexesWhere = (condition: string): string => `array(
  select json_build_object('name', i.relname, 'unique', indisunique,
    'isPartial', indpred is not null, 'isReplicaIdentity', indisreplident,
    'constraint', (
      select pg_get_constraintdef(oid) from pg_constraint
      where conrelid = c.oid and conindid = i.oid and contype in ('p', 'u', 'x')),
    'method', substr(pg_get_indexdef(i.oid), 1 + length(format('CREATE %sINDEX %I ON %s%I.%I ',
      case when indisunique then 'UNIQUE ' end, i.relname,
      case when i.relkind = 'I' then 'ONLY ' end, n.nspname, c.relname))))
  from pg_index, lateral (select * from pg_class where oid = indexrelid ${plannerFence}) i
  where indrelid = c.oid and ${condition} order by i.oid)`;

const isUsedAsType = `exists (
  select from pg_depend
  where refclassid = 'pg_type'::regclass and refobjid = c.reltype
    and classid = 'pg_proc'::regclass)`;

const barredSequences = `array(
  select refobjid::regclass::text from pg_attrdef d, lateral (
    select refobjid from pg_depend
    where classid = 'pg_attrdef'::regclass and objid = d.oid and refclassid = 'pg_class'::regclass
    ${plannerFence}) as used
  where adrelid = c.oid and (
    select not has_sequence_privilege(seqrelid, 'usage, update')
    from pg_sequence where seqrelid = refobjid))`;

/** Gives what a `Blueprint` adds to a `LiveTable`, for each OID in `$1`. */
export const detailsByOid: string = `
  select c.oid,
    array(
      select inhparent from pg_inherits where inhrelid = c.oid and not inhdetachpending
      order by inhseqno) as parents,
    pg_get_partkeydef(c.oid) as "partitionKey",
    pg_get_expr(c.relpartbound, c.oid) as "partitionBound",
    pg_get_partition_constraintdef(c.oid) as "partitionCheck",
    pg_relation_size(c.oid) / current_setting('block_size')::int as pages,
    pg_total_relation_size(c.oid) as bytes,
    ${hasOwnKeys} as "hasOwnKeys",
    ${accessMethod} as "accessMethod",
    ${columnStorage} as "columnStorage",
    ${notNulls} as "notNulls",
    ${checks} as checks,
    ${indexesWhere('indisvalid')} as indexes,
    ${indexesWhere("indisready and not indisvalid and i.relkind = 'i'")} as "invalidIndexes",
    ${triggersOf} as triggers,
    c.relhasrules as "hasRules",
    row_security_active(c.oid) as "hasPolicies",
    c.relreplident as "replicaIdentity",
    ${isUsedAsType} as "isUsedAsType",
    ${barredSequences} as "barredSequences",
    ${barredTypes} as "barredTypes",
    json_build_object(
      'insert', ${barredColumns('insert')},
      'update', ${barredColumns('update')}) as "barredColumns",
    has_any_column_privilege(c.oid, 'insert') as "mayInsert",
    has_any_column_privilege(c.oid, 'update') as "mayUpdate",
    has_table_privilege(c.oid, 'delete') as "mayDelete"
  from unnest($1::oid[]) as wanted(oid),
    lateral (select * from pg_class where oid = wanted.oid ${plannerFence}) c,
    lateral (select * from pg_namespace where oid = c.relnamespace ${plannerFence}) n`;

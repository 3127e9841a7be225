import { describeOids, type LiveTable } from '../../postgres/catalog/catalog.js';
import { type Queryable, select } from '../../postgres/sql/query.js';

export interface TriggerDefinition {
  name: string;
  definition: string;
  /** The text in the definition that names its table. */
  onTable: string;
  forEachRow: boolean;
  functionName: string;
  executable: boolean;
}

/**
 * All that is needed to make a copy of one table. Its SQL names things as the search path sees them
 * before there are copies.
 */
export interface Blueprint extends LiveTable {
  parents: string[];
  partitionKey: string | null;
  partitionBound: string | null;
  partitionCheck: string | null;
  pages: number;
  bytes: number;
  checks: { name: string; definition: string }[];
  /** `constraint` is a constraint's definition. `method` follows the table in CREATE INDEX. */
  indexes: { name: string; unique: boolean; constraint: string | null; method: string }[];
  triggers: TriggerDefinition[];
  rules: string[];
  hasPolicies: boolean;
  lacksReplicaIdentity: boolean;
  /** Whether a function takes or returns its row type. */
  isUsedAsType: boolean;
  /** Sequences in its defaults that this role may not draw on. */
  barredSequences: string[];
  mayInsert: boolean;
  mayUpdate: boolean;
  mayDelete: boolean;
}

/** SQL for the triggers that fire on relation `c` in schema `n`, but not those of foreign keys. */
export const triggersOf = `array(
  select json_build_object(
    'name', tgname, 'definition', pg_get_triggerdef(t.oid), 'forEachRow', tgtype & 1 = 1,
    'onTable', format(' ON %I.%I ', n.nspname, c.relname),
    'executable', has_function_privilege(tgfoid, 'execute'),
    'functionName', (select proname from pg_proc where oid = tgfoid))
  from pg_trigger t
  where tgrelid = c.oid and tgenabled in ('O', 'A')
    and coalesce((select contype from pg_constraint where oid = tgconstraint), 't') = 't'
  order by tgname)`;

const checks = `array(
  select json_build_object('name', conname, 'definition', pg_get_constraintdef(oid))
  from pg_constraint where conrelid = c.oid and contype = 'c')`;

// OFFSET 0, here and below, makes the planner look each row up by an index. Without it, a join may
// scan the whole catalog table.
const indexes = `array(
  select json_build_object('name', i.relname, 'unique', indisunique,
    'constraint', (
      select pg_get_constraintdef(oid) from pg_constraint
      where conrelid = c.oid and conindid = i.oid and contype in ('p', 'u', 'x')),
    'method', substr(pg_get_indexdef(i.oid), 1 + length(format('CREATE %sINDEX %I ON %s%I.%I ',
      case when indisunique then 'UNIQUE ' end, i.relname,
      case when i.relkind = 'I' then 'ONLY ' end, n.nspname, c.relname))))
  from pg_index, lateral (select * from pg_class where oid = indexrelid offset 0) i
  where indrelid = c.oid and indisvalid order by i.oid)`;

const lacksReplicaIdentity = `c.relkind = 'r' and c.relreplident <> 'f'
  and not exists (
    select from pg_index where indrelid = c.oid
      and case c.relreplident when 'd' then indisprimary when 'i' then indisreplident end)
  and exists (
    select from pg_publication p join pg_publication_tables t using (pubname)
    where (p.pubupdate or p.pubdelete) and schemaname = n.nspname and tablename = c.relname)`;

const isUsedAsType = `exists (
  select from pg_depend
  where refclassid = 'pg_type'::regclass and refobjid = c.reltype
    and classid = 'pg_proc'::regclass)`;

const barredSequences = `array(
  select refobjid::regclass::text from pg_attrdef d, lateral (
    select refobjid from pg_depend
    where classid = 'pg_attrdef'::regclass and objid = d.oid and refclassid = 'pg_class'::regclass
    offset 0) as used
  where adrelid = c.oid and (
    select not has_sequence_privilege(seqrelid, 'usage, update')
    from pg_sequence where seqrelid = refobjid))`;

const detailsByOid = `
  select c.oid,
    array(select inhparent from pg_inherits where inhrelid = c.oid order by inhseqno) as parents,
    pg_get_partkeydef(c.oid) as "partitionKey",
    pg_get_expr(c.relpartbound, c.oid) as "partitionBound",
    pg_get_partition_constraintdef(c.oid) as "partitionCheck",
    pg_relation_size(c.oid) / current_setting('block_size')::int as pages,
    pg_total_relation_size(c.oid) as bytes,
    ${checks} as checks,
    ${indexes} as indexes,
    ${triggersOf} as triggers,
    array(
      select rulename from pg_rewrite where ev_class = c.oid and ev_enabled in ('O', 'A')) as rules,
    row_security_active(c.oid) as "hasPolicies",
    ${lacksReplicaIdentity} as "lacksReplicaIdentity",
    ${isUsedAsType} as "isUsedAsType",
    ${barredSequences} as "barredSequences",
    has_any_column_privilege(c.oid, 'insert') as "mayInsert",
    has_any_column_privilege(c.oid, 'update') as "mayUpdate",
    has_table_privilege(c.oid, 'delete') as "mayDelete"
  from unnest($1::oid[]) as wanted(oid),
    lateral (select * from pg_class where oid = wanted.oid offset 0) c,
    lateral (select * from pg_namespace where oid = c.relnamespace offset 0) n`;

type BlueprintDetails = Omit<Blueprint, keyof LiveTable> & { oid: string };

/** Blueprints for the tables with their partitions and children, each after its parents. */
export async function readBlueprints(
  db: Queryable,
  roots: readonly Pick<LiveTable, 'kind' | 'family'>[],
): Promise<Blueprint[]> {
  const stored = roots.filter(({ kind }) => kind !== 'v' && kind !== 'm');
  const oids = [...new Set(stored.flatMap(({ family }) => family))];
  const tables = await describeOids(db, oids);
  const details = await select<BlueprintDetails>(db, detailsByOid, [oids]);
  const byOid = new Map(details.map((detail) => [detail.oid, detail]));
  const blueprints = tables.flatMap((table) => {
    const detail = byOid.get(table.oid);
    return detail ? { ...table, ...detail } : [];
  });
  // A parent's family is larger than that of any of its children.
  return blueprints.sort((a, b) => b.family.length - a.family.length);
}

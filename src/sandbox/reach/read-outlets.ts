import { plannerFence } from '../../postgres/sql/planner-fence.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import type { FoundRelation } from '../code/name-finder.js';

/** `rekey` is an update of columns that a foreign key refers to. */
export type WriteKind = 'insert' | 'update' | 'rekey' | 'delete';

export const allWrites: readonly WriteKind[] = ['insert', 'update', 'rekey', 'delete'];

/** The ways by which a write leads on from a table, its partitions and children, or a view. */
export interface Outlets extends FoundRelation {
  family: string[];
  /** Whether this role can read all of its rows and columns. */
  readable: boolean;
  triggers: {
    name: string;
    definition: string;
    routine: string | null;
    on: WriteKind[];
    isInstead: boolean;
  }[];
  rules: {
    table: string;
    name: string;
    definition: string;
    isInstead: boolean;
    enabled: 'O' | 'R' | 'A';
  }[];
  /** Its defaults and checks. */
  expressions: string[];
  /** The actions of the foreign keys that refer to it. */
  cascades: { on: WriteKind; child: string; causes: WriteKind[] }[];
  /** A view's query. */
  query: string | null;
  /** The views on the search path that are built on it. */
  views: string[];
}

function isReadable(oid: string): string {
  return `(
    select has_schema_privilege(relnamespace, 'usage')
      and (current_setting('row_security')::bool or not row_security_active(r.oid))
      and (select bool_and(has_column_privilege(r.oid, attnum, 'select')) from pg_attribute
           where attrelid = r.oid and attnum > 0 and not attisdropped) is not false
    from pg_class r where r.oid = ${oid})`;
}

// The bits of tgtype are 4 for INSERT, 8 for DELETE, 16 for UPDATE and 64 for INSTEAD OF. A row
// that an update moves to another partition is also deleted and inserted.
const triggers = `array(
  select json_build_object('name', tgname, 'definition', pg_get_triggerdef(t.oid),
    'isInstead', tgtype & 64 <> 0,
    'routine', (
      select p.oid from pg_proc p join pg_language l on l.oid = prolang
      where p.oid = tgfoid and lanname not in ('c', 'internal')),
    'on', array_remove(array[
      case when tgtype & 4 <> 0 then 'insert' end, case when tgtype & 8 <> 0 then 'delete' end,
      case when tgtype & 16 <> 0 or c.relkind = 'p' then 'update' end], null))
  from pg_trigger t where tgrelid = any(family) and not tgisinternal and tgenabled <> 'D')`;

const cascades = `array(
  select json_build_object('child', conrelid,
    'on', case when tgtype & 8 <> 0 then 'delete' else 'rekey' end,
    'causes', case
      when tgfoid = '"RI_FKey_cascade_del"'::regproc then array['delete']
      when exists (
        select from pg_trigger onward, lateral (
          select confkey from pg_constraint where oid = onward.tgconstraint ${plannerFence}
        ) referred
        where onward.tgrelid = k.conrelid and onward.tgisinternal and referred.confkey && k.conkey
          and onward.tgfoid::regproc::text ~ 'RI_FKey_(cascade|setnull|setdefault)_upd'
      ) then array['update', 'rekey']
      else array['update'] end)
  from pg_trigger, lateral (select * from pg_constraint where oid = tgconstraint ${plannerFence}) k
  where tgrelid = any(family) and tgisinternal and ${isReadable('k.conrelid')}
    and tgfoid::regproc::text ~ 'RI_FKey_(cascade|setnull|setdefault)')`;

const views = `array(
  select distinct view.oid from pg_depend d, lateral (
    select ev_class as oid from pg_rewrite where oid = d.objid and ev_type = '1' ${plannerFence}
  ) as view
  where refclassid = 'pg_class'::regclass and refobjid = any(family)
    and classid = 'pg_rewrite'::regclass and view.oid <> c.oid and pg_table_is_visible(view.oid)
    and (select relkind = 'v' and relpersistence <> 't' from pg_class where oid = view.oid))`;

const outletsByOid = `
  select c.oid, (select nspname from pg_namespace where oid = relnamespace) as schema,
    relname as name, relkind as kind, family, ${isReadable('c.oid')} as readable,
    ${triggers} as triggers, ${cascades} as cascades, ${views} as views,
    array(
      select json_build_object(
        'name', rulename, 'enabled', ev_enabled,
        'table', ev_class, 'definition', pg_get_ruledef(oid), 'isInstead', is_instead)
      from pg_rewrite where ev_class = any(family) and ev_type <> '1' and ev_enabled <> 'D'
    ) as rules,
    array(
      select pg_get_expr(adbin, adrelid) from pg_attrdef where adrelid = any(family)
      union
      select pg_get_constraintdef(oid) from pg_constraint
      where conrelid = any(family) and contype = 'c') as expressions,
    case when relkind = 'v' then pg_get_viewdef(c.oid) end as query
  from unnest($1::oid[]) as wanted(oid),
    lateral (select * from pg_class where oid = wanted.oid ${plannerFence}) c,
    lateral (
      select array(
        with recursive member(oid) as (
          select c.oid
          union
          select unnest(array(select inhrelid from pg_inherits where inhparent = member.oid))
          from member
        )
        select oid from member) as family
      ${plannerFence}) f`;

export async function readOutlets(db: Queryable, oids: readonly string[]): Promise<Outlets[]> {
  return oids.length === 0 ? [] : select(db, outletsByOid, [oids]);
}

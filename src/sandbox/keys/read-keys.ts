import { columnNames } from '../../postgres/catalog/catalog-sql.js';
import { plannerFence } from '../../postgres/sql/planner-fence.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import type { Copies } from '../copy/copy.js';

/** One end of a foreign key. */
export interface End {
  oid: string;
  schema: string;
  name: string;
  kind: string;
  columns: string[];
  /** Whether this role sees all of its rows. The server's own checks need no such right. */
  readable: boolean;
}

/** One of the internal triggers by which the server enforces a foreign key on a copied table. */
export interface KeyTrigger {
  name: string;
  /** The OID of the table that it is on. */
  table: string;
  /** Such as `check_ins`, `noaction_del` or `cascade_upd`. */
  action: string;
  deferrable: boolean;
  deferred: boolean;
  constraint: string;
  child: End;
  parent: End;
  /** The equality of each column, named in full: an extension's may be off the search path. */
  operators: string[];
  /** A cascade fires these on the child even when it reaches no row. */
  hasStatementTriggers: boolean;
  matchFull: boolean;
  /** The columns of `ON DELETE SET NULL (…)`, where it lists some. */
  setColumns: string[];
  temporal: boolean;
  /** Whether a row that moves between the parent's partitions looks deleted, but cascades. */
  mayMove: boolean;
  /** The key as it was declared, from which those of partitions derive. */
  root: {
    oid: string;
    name: string;
    child: string;
    parent: string;
    definition: string;
    references: string;
    /** False where it is NOT VALID, or where some of its triggers have been switched. */
    valid: boolean;
    /** Whether it cascades, or sets NULL or a default, on a delete or on an update. */
    hasAction: boolean;
    deferrable: boolean;
    deferred: boolean;
  };
}

function end(table: string, numbers: string): string {
  return `(
    select json_build_object('oid', e.oid, 'name', relname, 'kind', relkind,
      'schema', (select nspname from pg_namespace where oid = relnamespace),
      'columns', ${columnNames(table, numbers)},
      'readable', has_schema_privilege(relnamespace, 'usage') and not row_security_active(e.oid)
        and (select bool_and(has_column_privilege(e.oid, number, 'select'))
             from unnest(${numbers}) as number))
    from pg_class e where e.oid = ${table})`;
}

// Columns that older servers lack are read through JSON.
const setNumbers = `translate(to_jsonb(c) ->> 'confdelsetcols', '[]', '{}')::int2[]`;

// The bits of tgtype are 1 for FOR EACH ROW, 8 for DELETE and 16 for UPDATE.
const keyTriggersByTable = `
  select tgname as name, tgrelid as table,
    substring(tgfoid::regproc::text from 'RI_FKey_(\\w+)') as action,
    tgdeferrable as deferrable, tginitdeferred as deferred, c.conname as constraint,
    ${end('c.conrelid', 'c.conkey')} as child, ${end('c.confrelid', 'c.confkey')} as parent,
    array(
      select format('operator(%s.%s)', oprnamespace::regnamespace, oprname)
      from unnest(c.conpfeqop) with ordinality as used(oid, position) join pg_operator using (oid)
      order by position) as operators,
    exists (
      select from pg_trigger where tgrelid = c.conrelid and tgtype & 1 = 0 and tgtype & 24 <> 0
    ) as "hasStatementTriggers",
    c.confmatchtype = 'f' as "matchFull", ${columnNames('c.conrelid', setNumbers)} as "setColumns",
    to_jsonb(c) ->> 'conperiod' is not distinct from 'true' as temporal,
    c.confrelid <> r.confrelid and c.confupdtype not in ('a', 'r') as "mayMove",
    json_build_object('oid', r.oid, 'name', r.conname, 'child', r.conrelid, 'parent', r.confrelid,
      'valid', r.convalidated and (
        select count(*) from pg_trigger where tgconstraint = r.oid and tgenabled <> 'O') = 0,
      'deferrable', r.condeferrable, 'deferred', r.condeferred,
      'hasAction', r.confdeltype not in ('a', 'r') or r.confupdtype not in ('a', 'r'),
      'definition', pg_get_constraintdef(r.oid),
      'references', format(') REFERENCES %s(', r.confrelid::regclass)) as root
  from pg_trigger t,
    lateral (
      select * from pg_constraint where oid = tgconstraint and contype = 'f' ${plannerFence}) c,
    lateral (
      with recursive chain(oid, parent) as (
        select c.oid, c.conparentid
        union all
        select parent, (select conparentid from pg_constraint where oid = parent)
        from chain where parent <> 0
      )
      select * from pg_constraint where oid = (select oid from chain where parent = 0)) r
  where tgrelid = any($1::oid[]) and tgenabled in ('O', 'A')
  order by tgname`;

/** The triggers of all foreign keys of the copied tables, in the order in which they fire. */
export function readKeyTriggers(db: Queryable, copies: Copies): Promise<KeyTrigger[]> {
  const stored = [...copies.values()].filter(({ real }) => real.kind !== 'p');
  return select(db, keyTriggersByTable, [stored.map(({ real }) => real.oid)]);
}

/** Whether it is on the child, and looks for the parent of a new row. */
export function isCheck({ action }: KeyTrigger): boolean {
  return action.startsWith('check');
}

/** Whether it is on the parent, and writes to the child. */
export function isAction({ action }: KeyTrigger): boolean {
  return /^(cascade|setnull|setdefault)/.test(action);
}

export function eventOf({ action }: KeyTrigger): 'INSERT' | 'UPDATE' | 'DELETE' {
  if (action.endsWith('ins')) return 'INSERT';
  return action.endsWith('upd') ? 'UPDATE' : 'DELETE';
}

import { type Queryable, select } from '../../../postgres/sql/query.js';

/** A function that some code may call. */
export interface Callee {
  oid: string;
  name: string;
  language: string;
  /** Whether it is part of the server, or an extension's compiled code. */
  native: boolean;
  volatile: boolean;
  isTrigger: boolean;
  /** Whether its own search path lets a bare name find a real table before the copy. */
  hidesCopies: boolean;
  body: string;
  /** Its parameters with their defaults, its result, and the parts of an aggregate. */
  signature: string;
}

export interface Mention {
  schema: string | undefined;
  name: string;
}

/** The bit of `pg_trigger.tgtype`. */
const onTruncate = 32;

export function calleesOf(db: Queryable, calls: readonly Mention[]): Promise<Callee[]> {
  return select(
    db,
    `select distinct p.oid, proname as name, lanname as language, provolatile = 'v' as volatile,
       lanname in ('c', 'internal') or pronamespace = 'pg_catalog'::regnamespace as native,
       prorettype = 'trigger'::regtype as "isTrigger",
       coalesce(proconfig::text ~ 'pg_temp', false) as "hidesCopies",
       coalesce(pg_get_function_sqlbody(p.oid), prosrc) as body,
       concat_ws(' ', pg_get_function_arguments(p.oid), pg_get_function_result(p.oid), (
         select string_agg(part::text || '()', ' ')
         from pg_aggregate, unnest(array[aggtransfn, aggfinalfn, aggcombinefn, aggmtransfn,
           aggminvtransfn, aggmfinalfn]) as part
         where aggfnoid = p.oid and part::oid <> 0)) as signature
     from unnest($1::text[], $2::name[]) as wanted(schema, name)
     join pg_proc p on proname = wanted.name and case
       when schema is null then pronamespace <> pg_my_temp_schema()
       when schema = 'pg_temp' then pronamespace = pg_my_temp_schema()
       else pronamespace = to_regnamespace(quote_ident(schema)) end
     join pg_language l on l.oid = prolang`,
    [calls.map(({ schema }) => schema ?? null), calls.map(({ name }) => name)],
  );
}

/**
 * The code that can run where these words stand, though no call shows: that of views, policies,
 * domains, casts and operators. It goes by the name alone, and so may find too much.
 */
export async function codeBehind(db: Queryable, words: readonly string[]): Promise<string[]> {
  const { rows } = await db.query(
    `with types as (
       select * from pg_type
       where typname = any($1::name[]) and typnamespace <> 'pg_catalog'::regnamespace
     ), relations as (
       select oid, relkind from pg_class
       where relname = any($1::name[])
     )
     select pg_get_viewdef(oid) from relations where relkind = 'v'
     union select pg_get_expr(polqual, polrelid) from pg_policy
       where polrelid in (select oid from relations) and current_setting('row_security') = 'on'
     union select format_type(atttypid, null) from pg_attribute
       where attrelid in (select oid from relations) and attnum > 0 and not attisdropped
     union select pg_get_expr(conbin, 0) from pg_constraint
       where contypid in (select oid from types)
     union select pg_get_expr(typdefaultbin, 0) from types
     union select format_type(greatest(typbasetype, typelem), null) from types
     union select castfunc::regproc::text || '()' from pg_cast, types
       where types.oid in (castsource, casttarget) and castfunc <> 0
     union select oprcode::text || '()' from pg_operator
       where oprnamespace <> 'pg_catalog'::regnamespace and (oprname = any($1::name[])
         or exists (select from types where types.oid in (oprleft, oprright)))`,
    [words],
  );
  return rows.flatMap(([code]) => code ?? []);
}

/** The code that a write can run on a temp table, on its children, and where its cascades go. */
export async function codeOfWrite(db: Queryable, oid: string): Promise<string[]> {
  const { rows } = await db.query(
    `with recursive reached(oid) as (
       select $1::oid
       union
       select next from reached, lateral (
         select inhrelid from pg_inherits where inhparent = reached.oid
         union all
         select conrelid from pg_constraint
         where confrelid = reached.oid and (confdeltype ~ '[cnd]' or confupdtype ~ '[cnd]')
       ) as found(next)
     )
     select code from reached, lateral (
       select substring(pg_get_triggerdef(oid) from ' FOR EACH .*') from pg_trigger
         where tgrelid = reached.oid and not tgisinternal and tgenabled <> 'D'
       union all select pg_get_ruledef(oid) from pg_rewrite where ev_class = reached.oid
       union all select pg_get_expr(adbin, adrelid) from pg_attrdef where adrelid = reached.oid
       union all select pg_get_expr(conbin, conrelid) from pg_constraint
         where conrelid = reached.oid
       union all select quote_ident(relname) from pg_class where oid = reached.oid
       union all ${indexCode('reached.oid')}
     ) as found(code)`,
    [oid],
  );
  return rows.flatMap(([code]) => code?.replace(/ EXECUTE FUNCTION /, ' ') ?? []);
}

/**
 * The code that DDL can run by reading a temp table again. Making the copy has run that of its
 * indexes already, so only what may have been replaced since then counts.
 */
export async function codeOfRewrite(
  db: Queryable,
  tables: readonly string[],
  withChecks: boolean,
): Promise<string[]> {
  const { rows } = await db.query(
    `with recursive reached(oid) as (
       select to_regclass(unnest($1::text[]))::oid
       union select inhrelid from reached, pg_inherits where inhparent = reached.oid
     )
     select code from reached, lateral (
       select pg_get_expr(adbin, adrelid) from pg_attrdef
         join pg_attribute on attrelid = adrelid and attnum = adnum
         where adrelid = reached.oid and attgenerated <> ''
       union all ${indexCode('reached.oid')}) as found(code)
     where code ~ 'pg_temp'
     union
     select pg_get_expr(conbin, conrelid) from reached, pg_constraint
     where conrelid = reached.oid and $2`,
    [tables, withChecks],
  );
  return rows.flatMap(([code]) => code ?? []);
}

/** The functions of the TRUNCATE triggers on these temp tables, and on what refers to them. */
export async function codeOfTruncate(db: Queryable, tables: readonly string[]): Promise<string[]> {
  const { rows } = await db.query(
    `with recursive reached(oid) as (
       select to_regclass(unnest($1::text[]))::oid
       union
       select next from reached, lateral (
         select inhrelid from pg_inherits where inhparent = reached.oid
         union all select conrelid from pg_constraint where confrelid = reached.oid
       ) as found(next)
     )
     select tgfoid::regproc::text || '()' from reached join pg_trigger on tgrelid = reached.oid
     where tgtype & ${onTruncate} <> 0 and tgenabled <> 'D'`,
    [tables],
  );
  return rows.flatMap(([code]) => code ?? []);
}

function indexCode(table: string): string {
  return `select concat_ws(', ', pg_get_expr(indexprs, indrelid), pg_get_expr(indpred, indrelid))
      from pg_index where indrelid = ${table}
    union all select pg_get_partkeydef(${table})`;
}

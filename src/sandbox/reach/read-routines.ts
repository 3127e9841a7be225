import { type Queryable, select } from '../../postgres/sql/query.js';

/** All that is needed to make a function or a procedure again. */
export interface RoutineDefinition {
  oid: string;
  schema: string;
  name: string;
  language: string;
  isProcedure: boolean;
  isTrigger: boolean;
  parameters: string;
  result: string | null;
  /** Such as `stable strict`. */
  traits: string;
  body: string;
  /** Whether it has a body in the SQL standard's form, whose names are resolved for good. */
  isBound: boolean;
  /** Its SET clauses. `allowed` says whether this role may give a function that clause. */
  settings: { name: string; value: string; allowed: boolean }[];
  /** The role that `$user` stands for in it. */
  user: string;
  isDefiner: boolean;
  executable: boolean;
  /** Whether this role could make a function like it. */
  remakable: boolean;
}

const routinesByOid = `
  select p.oid, nspname as schema, proname as name, lanname as language,
    prokind = 'p' as "isProcedure", prorettype = 'trigger'::regtype as "isTrigger",
    pg_get_function_arguments(p.oid) as parameters, pg_get_function_result(p.oid) as result,
    concat(case provolatile when 'i' then 'immutable' when 's' then 'stable' end,
      case when proisstrict then ' strict' end) as traits,
    coalesce(pg_get_function_sqlbody(p.oid), prosrc) as body, prosqlbody is not null as "isBound",
    array(
      select json_build_object('name', lower(option_name), 'value', option_value,
        'allowed', current_setting('is_superuser')::bool or option_name = 'search_path'
          or exists (select from pg_settings where name = option_name and context = 'user'))
      from pg_options_to_table(proconfig)) as settings,
    case when prosecdef then pg_get_userbyid(proowner) else current_user end as user,
    prosecdef as "isDefiner",
    has_function_privilege(p.oid, 'execute') and has_schema_privilege(n.oid, 'usage') as executable,
    lanname in ('sql', 'plpgsql') and has_language_privilege(prolang, 'usage') and (
      select bool_and(has_schema_privilege(typnamespace, 'usage')) from pg_type
      where oid = any(coalesce(proallargtypes, proargtypes::oid[]) || prorettype)) as remakable
  from pg_proc p
  join pg_namespace n on n.oid = pronamespace
  join pg_language l on l.oid = prolang
  where p.oid = any($1::oid[])`;

export async function readRoutines(
  db: Queryable,
  oids: readonly string[],
): Promise<RoutineDefinition[]> {
  if (oids.length === 0) return [];
  const routines = await select<RoutineDefinition>(db, routinesByOid, [oids]);
  for (const routine of routines) {
    if (routine.isBound) routine.body = asPlainBody(routine.body);
  }
  return routines;
}

function asPlainBody(standardBody: string): string {
  if (standardBody.startsWith('RETURN')) return standardBody.replace('RETURN', 'SELECT');
  return standardBody.replace(/^BEGIN ATOMIC|END$/g, '');
}

/** The schemas that a value of `search_path` lists. */
export function schemasOfPath(value: string, user: string): string[] {
  return [...value.matchAll(/"((?:[^"]|"")*)"|[^\s,]+/g)]
    .map(([bare, quoted]) => quoted?.replaceAll('""', '"') ?? bare.toLowerCase())
    .map((schema) => (schema === '$user' ? user : schema))
    .filter((schema) => schema !== '');
}

import { plannerFence } from '../sql/planner-fence.js';
import { type Queryable, select } from '../sql/query.js';
import type { Call } from '../sql/routine-body.js';

/** A function or a procedure. */
export interface Routine {
  oid: string;
  name: string;
  /** Whether it is part of the server, or an extension's compiled code. */
  native: boolean;
  /** Null unless it is written in SQL or PL/pgSQL. */
  body: string | null;
}

export interface TriggerRoutine extends Routine {
  trigger: string;
  deferrable: boolean;
  deferred: boolean;
}

export type WriteCommand = 'INSERT' | 'UPDATE' | 'DELETE';

/** The bits of `pg_trigger.tgtype`. */
const triggerEvents: Record<WriteCommand, number> = { INSERT: 4, DELETE: 8, UPDATE: 16 };

const routineColumns = `p.oid, p.proname as name, native,
  case when not native and lanname in ('sql', 'plpgsql')
    then coalesce(pg_get_function_sqlbody(p.oid), prosrc) end as body`;

const language = `lateral (
  select lanname,
    lanname in ('c', 'internal') or pronamespace = 'pg_catalog'::regnamespace as native
  from pg_language where oid = prolang) as language`;

/**
 * Finds every routine that a call may mean. Routines on the search path come first. Failing those,
 * all of that name count, since the calling function may have its own search path.
 */
export function routinesCalled(
  db: Queryable,
  { schema, name }: Pick<Call, 'schema' | 'name'>,
): Promise<Routine[]> {
  return select(
    db,
    `select ${routineColumns} from pg_proc p, ${language}
     where proname = $2::name and ($1::text is null or pronamespace = case $1
       when 'pg_temp' then pg_my_temp_schema() else to_regnamespace(quote_ident($1))::oid end)
     order by pg_function_is_visible(p.oid) or $1 is not null desc fetch first row with ties`,
    [schema ?? null, name],
  );
}

/** The names in ASCII that some routine has which is not native. */
export async function userRoutineNames(db: Queryable): Promise<string[]> {
  const found = await select<{ name: string }>(
    db,
    `select distinct proname as name from pg_proc p, ${language}
     where not native and proname ~ '^[ -~]+$'`,
  );
  return found.map(({ name }) => name);
}

/** The functions of the triggers that these writes may fire on a table or on its partitions. */
export function routinesTriggered(
  db: Queryable,
  oid: string,
  commands: readonly WriteCommand[],
): Promise<TriggerRoutine[]> {
  return select(
    db,
    `select distinct ${routineColumns},
       tgname as trigger, tgdeferrable as deferrable, tginitdeferred as deferred
     from pg_trigger, lateral (select * from pg_proc where oid = tgfoid ${plannerFence}) p,
       ${language}
     where tgrelid = any(array(
         select $1::oid union select relid::oid from pg_partition_tree($1::oid)))
       and not tgisinternal and tgenabled <> 'D' and tgtype & $2::int <> 0`,
    [oid, commands.reduce((bits, command) => bits | triggerEvents[command], 0)],
  );
}

import { isServerError } from '../../postgres/connection/server-error.js';
import { setLocal } from '../../postgres/connection/settings.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { quoteText } from '../../postgres/sql/quote.js';
import { together } from '../../postgres/sql/together.js';
import { firstUserOid } from '../../tables/counts/read-activity.js';

/** The code that may read a setting while a migration runs on the copies. */
const sources = `
  with copy as (
    select objid as oid from pg_depend
    where refclassid = 'pg_namespace'::regclass and refobjid = pg_my_temp_schema()
      and classid = 'pg_class'::regclass)
  select coalesce(pg_get_function_sqlbody(oid), prosrc) from pg_proc
    where oid >= ${firstUserOid} and (
      prosrc ilike '%current_setting%' or prosqlbody::text ~ any(array(
        select format(':funcid %s ', oid) from pg_proc where proname = 'current_setting')))
  union all select pg_get_expr(polqual, polrelid) from pg_policy
    where polrelid in (select relation from pg_locks where pid = pg_backend_pid())
  union all select pg_get_viewdef(oid) from copy
  union all select pg_get_expr(adbin, adrelid) from pg_attrdef join copy on copy.oid = adrelid
  union all select pg_get_constraintdef(c.oid) from pg_constraint c join copy on copy.oid = conrelid
  union all select pg_get_triggerdef(t.oid) from pg_trigger t join copy on copy.oid = tgrelid`;

/** Finds `app.tenant` in `current_setting('app.tenant')`, also inside a string of dynamic SQL. */
const customName = String.raw`current_setting"?\s*\(\s*'+(\w+(?:\.\w+)+)'`;

/**
 * A statement that undoes a migration's SET LOCAL, as a commit would. RESET ALL also undoes what was
 * set for the whole session, by a pooler's `connect_query` or a login trigger, so that is set
 * again.
 */
export async function resetStatement(db: Queryable): Promise<string> {
  const listing = select<{ name: string; value: string }>(
    db,
    `select name, current_setting(name) as value from pg_settings
     where source = 'session' and context in ('user', 'superuser') and name !~ '^transaction_'
     union all select 'role', current_setting('role')`,
  );
  const [listed, custom] = await together([listing, customSettings(db)]);
  const restore = setLocal({
    ...custom,
    ...Object.fromEntries(listed.map(({ name, value }) => [name, value])),
  });
  // These are one statement, since the server reads each in the client_encoding of that moment.
  return `do ${quoteText(`begin reset all; reset role; execute ${quoteText(restore)}; end`)}`;
}

/** The server does not list custom settings, so their names are taken from the database's code. */
async function customSettings(db: Queryable): Promise<Record<string, string>> {
  const names = await select<{ name: string }>(
    db,
    `select (regexp_matches(source, $1, 'gi'))[1] as name from (${sources}) as code(source)
     except select name from pg_settings`,
    [customName],
  );
  const settings: Record<string, string> = {};
  if (names.length === 0) return settings;
  await db.query('savepoint datamig_settings');
  for (const { name } of names) {
    try {
      const { rows } = await db.query(
        `select set_config($1, current_setting($1, true), true)
         where current_setting($1, true) <> ''`,
        [name],
      );
      const value = rows[0]?.[0];
      if (value) settings[name] = value;
    } catch (error) {
      // An extension's setting may be hidden from this role, which then cannot have set it either.
      if (!isServerError(error)) throw error;
      await db.query('rollback to datamig_settings');
    }
  }
  await db.query('release datamig_settings');
  return settings;
}

import { isServerError } from '../../postgres/connection/server-error.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { quoteName, showTable } from '../../postgres/sql/quote.js';
import { inTemp } from '../temp-names.js';
import { type TriggerDefinition, triggersOf } from './blueprint.js';
import type { Copies } from './copy.js';
import { type TriggerHost, triggerStatements } from './triggers.js';

export interface View {
  oid: string;
  schema: string;
  name: string;
  definition: string;
  options: string[] | null;
  defaults: { name: string; sql: string }[];
  triggers: TriggerDefinition[];
}

/** The views on the search path that are built on copied tables, each after those that it uses. */
export function readViews(db: Queryable, copies: Copies): Promise<View[]> {
  return select(
    db,
    `with recursive dependent(oid, depth) as (
       select unnest($1::oid[]), 0
       union
       select view.oid, depth + 1 from dependent, lateral (
         select (select ev_class from pg_rewrite where oid = objid and ev_type = '1') as oid from pg_depend
         where refclassid = 'pg_class'::regclass and refobjid = dependent.oid and classid = 'pg_rewrite'::regclass offset 0
       ) as view
       where view.oid <> dependent.oid and depth < 32
     )
     select c.oid, n.nspname as schema, c.relname as name, pg_get_viewdef(c.oid) as definition, c.reloptions as options,
       array(select json_build_object('name', attname, 'sql', pg_get_expr(adbin, adrelid)) from pg_attrdef
             join pg_attribute on attrelid = adrelid and attnum = adnum where adrelid = c.oid) as defaults,
       ${triggersOf} as triggers
     from (select oid, max(depth) as depth from dependent group by oid) as found,
       lateral (select * from pg_class where oid = found.oid offset 0) c,
       lateral (select * from pg_namespace where oid = c.relnamespace offset 0) n
     where c.relkind = 'v' and pg_table_is_visible(c.oid)
       and (select count(*) from pg_rewrite where ev_class = c.oid) = 1
     order by depth, c.oid`,
    [[...copies.values()].filter(({ real }) => real.visible).map(({ real }) => real.oid)],
  );
}

export function viewHost(view: View): TriggerHost {
  return { label: showTable(view), sql: inTemp(view.name), triggers: view.triggers };
}

/**
 * Makes each view again under its own name, where the bare names in its definition now find the copies. One that
 * this role cannot make is left out: it may well be of no concern, and reading the real one gets a warning.
 */
export async function rebuildViews(
  transaction: Transaction,
  views: readonly View[],
  skips: readonly string[],
): Promise<View[]> {
  if (views.length === 0) return [];
  const statements = (view: View): string[] => [
    `create temp view ${quoteName(view.name)} ${view.options ? `with (${view.options.join(', ')})` : ''} as ${view.definition}`,
    ...view.defaults.map(
      ({ name, sql }) =>
        `alter view ${inTemp(view.name)} alter ${quoteName(name)} set default ${sql}`,
    ),
    ...triggerStatements(viewHost(view), skips),
  ];
  // One savepoint for all, since each that is kept counts toward the server's limit of 64.
  await transaction.query('savepoint datamig_views');
  for (const view of views) {
    try {
      await transaction.script(statements(view));
    } catch (error) {
      if (!isServerError(error) && transaction.signal.aborted) throw error;
      await transaction.script(['rollback to datamig_views', 'release datamig_views']);
      return rebuildViews(
        transaction,
        views.filter((other) => other !== view),
        skips,
      );
    }
  }
  await transaction.query('release datamig_views');
  return [...views];
}

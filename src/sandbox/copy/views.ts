import { isServerError } from '../../postgres/connection/server-error.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { quoteName, showTable } from '../../postgres/sql/quote.js';
import { type Reached, type ReachedRelation, viewsOf } from '../reach/reached.js';
import { redirect, redirectBound } from '../redirect/redirect.js';
import type { StandIns } from '../redirect/stand-ins.js';
import { inTemp } from '../temp-names.js';
import { type TriggerDefinition, triggersOf } from './blueprint.js';
import type { TriggerHost } from './triggers.js';

/** What a view has besides its query. */
export interface ViewDetails {
  oid: string;
  visible: boolean;
  options: string[] | null;
  defaults: { name: string; sql: string }[];
  triggers: TriggerDefinition[];
}

export async function readViews(db: Queryable, reached: Reached): Promise<ViewDetails[]> {
  const oids = viewsOf(reached).map(({ oid }) => oid);
  if (oids.length === 0) return [];
  return select(
    db,
    `select c.oid, pg_table_is_visible(c.oid) as visible, c.reloptions as options,
       array(
         select json_build_object('name', attname, 'sql', pg_get_expr(adbin, adrelid))
         from pg_attrdef join pg_attribute on attrelid = adrelid and attnum = adnum
         where adrelid = c.oid) as defaults,
       ${triggersOf} as triggers
     from pg_class c where c.oid = any($1::oid[])`,
    [oids],
  );
}

/**
 * Makes the twins of views, and gives those that it has made. One that this role cannot make is
 * left out: it may well be of no concern, and reading the real one gets a warning.
 */
export async function makeViews(
  transaction: Transaction,
  details: readonly ViewDetails[],
  reached: Reached,
  standIns: StandIns,
): Promise<TriggerHost[]> {
  const views = inOrder(reached, standIns);
  if (views.length === 0) return [];
  const hosts: TriggerHost[] = [];
  // One savepoint serves all, since each that is kept counts toward the server's limit of 64.
  await transaction.query('savepoint datamig_views');
  for (const view of views) {
    const { oid, code } = view;
    const { options, defaults = [], triggers = [] } = details.find((of) => of.oid === oid) ?? {};
    const sql = inTemp(standIns.relations.get(oid)?.name ?? view.name);
    try {
      await transaction.script([
        `create temp view ${sql} ${options ? `with (${options.join(', ')})` : ''}
         as ${code && redirect(code, standIns)}`,
        ...defaults.map(
          (column) => `alter view ${sql} alter ${quoteName(column.name)}
            set default ${redirectBound(column.sql, standIns)}`,
        ),
      ]);
    } catch (error) {
      if (!isServerError(error)) throw error;
      await transaction.script(['rollback to datamig_views', 'release datamig_views']);
      standIns.relations.delete(oid);
      return makeViews(transaction, details, reached, standIns);
    }
    hosts.push({ oid, label: showTable(view), sql, isPartial: false, triggers });
  }
  await transaction.query('release datamig_views');
  return hosts;
}

/** The views that get a twin, each after those that it uses. */
function inOrder(reached: Reached, { relations, finder }: StandIns): ReachedRelation[] {
  const ordered: ReachedRelation[] = [];
  const met = new Set<string>();
  const add = (view: ReachedRelation | undefined): void => {
    if (!view?.code || met.has(view.oid) || !relations.has(view.oid)) return;
    met.add(view.oid);
    for (const mention of view.code.tables) {
      add(reached.relations.get(finder.relation(mention, view.code)?.oid ?? ''));
    }
    ordered.push(view);
  };
  for (const view of viewsOf(reached)) add(view);
  return ordered;
}

import type { Warning } from '../../errors/warning.js';
import type { Plan } from '../../migration/plan.js';
import { setLocal } from '../../postgres/connection/settings.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { showTable } from '../../postgres/sql/quote.js';
import type { Blueprint } from './blueprint.js';
import { notRehearsed } from './not-rehearsed.js';

/** The settings of all migrations that share the copies. Where they differ, the earliest wins. */
export function settingsOfCopies(plans: readonly Plan[]): Record<string, string> {
  return Object.assign({}, ...plans.map(({ settings }) => settings).reverse());
}

/** Does the work under these settings, since a policy may read one to choose the rows to show. */
export async function withSettings<T>(
  db: Queryable,
  settings: Readonly<Record<string, string>>,
  work: () => Promise<T>,
): Promise<T> {
  if (Object.keys(settings).length === 0) return work();
  const before = await select<{ name: string; value: string }>(
    db,
    `select name, coalesce(current_setting(name, true), '') as value
     from unnest($1::text[]) as name`,
    [Object.keys(settings)],
  );
  await db.query(setLocal(settings));
  const result = await work();
  await db.query(setLocal(Object.fromEntries(before.map(({ name, value }) => [name, value]))));
  return result;
}

/** Policies chose the copied rows once. A migration with other settings may see other rows. */
export function gapsOfSettings(
  plan: Plan,
  copiedUnder: Readonly<Record<string, string>>,
  tables: readonly Blueprint[],
): Warning[] {
  const differing = Object.keys(copiedUnder).filter(
    (name) => plan.settings[name] !== copiedUnder[name],
  );
  if (differing.length === 0) return [];
  return tables
    .filter(({ hasPolicies }) => hasPolicies)
    .map((table) =>
      notRehearsed(
        `the rows that the policies of ${showTable(table)} show under this migration's ` +
          `${differing.join(' and ')}; the copy was made under another migration's settings`,
      ),
    );
}

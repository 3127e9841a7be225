import { ValueNode } from 'kysely';
import type { Plan } from '../migration/plan.js';
import { describeOids } from '../postgres/catalog/describe-tables.js';
import type { LiveColumn, LiveTable } from '../postgres/catalog/live-table.js';
import { reachOfWrites } from '../postgres/catalog/reach.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { showName, showTable } from '../postgres/sql/quote.js';
import { describeAll } from '../tables/drift.js';
import type { Workspace } from '../workspace/workspace.js';
import type { DueMigration } from './due-migration.js';

/**
 * Warns where a migration runs in UTC, but may put the clock's time into a column that has no zone.
 */
export async function warnOfTimeZone(
  { database, stop, warn }: Workspace,
  planned: readonly Pick<DueMigration, 'id' | 'plan' | 'target'>[],
): Promise<void> {
  // One target of each migration stands for the others.
  const inUtc = new Map(
    planned.filter(({ plan }) => !plan.settings.timezone).map((each) => [each.id.name, each]),
  );
  if (inUtc.size === 0) return;
  const zone = await database.ask(usualZone, { signal: stop });
  if (zone === undefined) return;
  for (const [name, { plan, target }] of inUtc) {
    const options = { searchPath: target.searchPath, signal: stop };
    const column = await database.read((db) => columnAtRisk(db, plan), options);
    if (column === undefined) continue;
    const problem =
      `${name} runs in UTC, but the database's time zone is ${zone}, ` +
      `and ${column} keeps no zone.`;
    const advice =
      'To write times as the application does, ' +
      `give it settings: { timezone: '${zone}' }; to keep to UTC, name that.`;
    warn({ code: 'TIME_ZONE', message: `${problem} ${advice}` });
  }
}

/** The zone that a connection has by itself, unless its clock agrees with UTC all year. */
async function usualZone(db: Queryable): Promise<string | undefined> {
  const [found] = await select<{ zone: string }>(
    db,
    `select reset_val as zone from pg_settings where name = 'TimeZone' and exists (
       select from generate_series(now(), now() + interval '1 year', interval '1 month') as instant
       where instant at time zone reset_val <> instant at time zone 'UTC')`,
  );
  return found?.zone;
}

function hasNoZone({ elementName }: LiveColumn): boolean {
  return ['timestamp', 'date', 'time'].includes(elementName);
}

async function columnAtRisk(db: Queryable, plan: Plan): Promise<string | undefined> {
  const declared = [...(await describeAll(db, plan.tables))].flatMap(([tableKey, live]) =>
    live ? { tableKey, live } : [],
  );
  const show = (table: LiveTable, { name }: LiveColumn): string =>
    `${showTable(table)}.${showName(name)}`;
  for (const { tableKey, live } of declared) {
    const column = live.columns
      .filter(hasNoZone)
      .find((each) => mayGetTheTime(plan, tableKey, live, each));
    if (column) return show(live, column);
  }
  const reach = await reachOfWrites(
    db,
    declared.flatMap(({ live }) => live.family),
  );
  for (const reached of await describeOids(db, [...reach.tables])) {
    const column = reached.columns.find(hasNoZone);
    if (column) return show(reached, column);
  }
  return undefined;
}

/**
 * Whether a trigger, a default, `timestamps()` or a step's own SQL may compute the column's value.
 */
function mayGetTheTime(
  { tables, steps }: Plan,
  tableKey: string,
  table: LiveTable,
  column: LiveColumn,
): boolean {
  if (table.hasTriggers) return true;
  const spec = tables[tableKey]?.schema.columns[column.name]?.spec;
  return steps.some((step) => {
    if (step.kind === 'delete') return false;
    if (step.kind === 'once' || step.kind === 'eachBatch' || step.kind === 'eachRange') {
      return spec !== undefined || column.hasDefault;
    }
    if (step.table !== tableKey) return false;
    const value = step.kind === 'set' ? step.values.get(column.name) : undefined;
    return spec?.stamp === 'update' || (value !== undefined && !ValueNode.is(value));
  });
}

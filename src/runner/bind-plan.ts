import { type Plan, scannedKeys } from '../migration/plan.js';
import { describeCascades, describeTables, type LiveTable } from '../postgres/catalog/catalog.js';
import type { Queryable } from '../postgres/sql/query.js';
import { showTable } from '../postgres/sql/quote.js';
import { bindTable, type LabelledTable } from '../tables/bound-table.js';
import { createTable } from '../tables/create-table.js';
import { assertNoDrift, describeAll } from '../tables/drift.js';
import type { Binding, FlatRun } from './run.js';

/** Joins a plan to tables that all exist. `others` are those that its cascades reach. */
export function bindingOf(
  plan: Pick<Plan, 'tables'>,
  labelled: ReadonlyMap<string, LabelledTable>,
  others: readonly LabelledTable[],
): Binding {
  const tables = Object.entries(plan.tables).map(([key, { schema }]) => {
    const { live, label } = labelled.get(key) as LabelledTable;
    return bindTable(key, schema, live, label);
  });
  return {
    tables: new Map(tables.map((table) => [table.key, table])),
    counted: [...tables, ...others.map((other) => ({ ...other, key: other.label }))].map(
      ({ key, label, live }) => ({
        key,
        label,
        family: live.family,
      }),
    ),
  };
}

/** Checks for drift and binds the plan to the real tables. It writes nothing: creating tables is left to the run. */
export async function bindPlan(db: Queryable, plan: Plan): Promise<FlatRun['binding']> {
  const live = await describeAll(db, plan.tables);
  await assertNoDrift(db, plan.tables, live, scannedKeys(plan));
  const existing = [...live.values()].filter((table) => table !== undefined);
  if (existing.length === live.size) {
    const labelled = (table: LiveTable): LabelledTable => ({
      live: table,
      label: showTable(table),
    });
    const tables = new Map([...live].map(([key, table]) => [key, labelled(table as LiveTable)]));
    return bindingOf(plan, tables, (await describeCascades(db, existing)).map(labelled));
  }
  return async (transaction) => {
    for (const { name, schema, create } of Object.values(plan.tables)) {
      if (create && !(await describeTables(transaction, [name]))[0])
        await createTable(transaction, name, schema, 'real');
    }
    return (await bindPlan(transaction, plan)) as Binding;
  };
}

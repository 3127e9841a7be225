import { type Plan, scanOrders } from '../migration/plan.js';
import { describeCascades, describeTables } from '../postgres/catalog/describe-tables.js';
import type { LiveTable } from '../postgres/catalog/live-table.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import type { Queryable } from '../postgres/sql/query.js';
import { showTable } from '../postgres/sql/quote.js';
import { type BoundTable, bindTable, type LabelledTable } from '../tables/bound-table.js';
import type { CountedTable } from '../tables/counts/counts.js';
import { createTable } from '../tables/create-table.js';
import { assertNoDrift, describeAll } from '../tables/drift.js';
import type { Binding, LateBinding } from './run.js';

/** Joins a plan to tables that all exist. `others` are those that its cascades reach. */
export function bindingOf(
  plan: Pick<Plan, 'tables'>,
  labelled: ReadonlyMap<string, LabelledTable>,
  others: readonly LabelledTable[],
): Binding {
  const tables = new Map<string, BoundTable>();
  const counted: CountedTable[] = [];
  for (const [tableKey, { schema }] of Object.entries(plan.tables)) {
    const table = labelled.get(tableKey);
    if (!table) throw new Error(`The table key ${tableKey} has no table to be bound to`);
    tables.set(tableKey, bindTable(tableKey, schema, table.live, table.label));
    counted.push(countedAs(tableKey, table));
  }
  for (const other of others) counted.push(countedAs(other.label, other));
  return { tables, counted };
}

function countedAs(tableKey: string, { label, live }: LabelledTable): CountedTable {
  return { tableKey, label, family: live.family };
}

/**
 * Checks for drift and binds the plan to the real tables. It writes nothing. Where a table has yet
 * to be created, it gives a function with which the run does that.
 */
export async function bindPlan(db: Queryable, plan: Plan): Promise<Binding | LateBinding> {
  const described = await describeAll(db, plan.tables);
  await assertNoDrift(db, plan.tables, described, scanOrders(plan));
  const tables = new Map<string, LabelledTable>();
  for (const [tableKey, live] of described) {
    if (!live) return (transaction) => createAndBind(transaction, plan);
    tables.set(tableKey, withLabel(live));
  }
  const declared = [...tables.values()].map(({ live }) => live);
  const reached = await describeCascades(db, declared);
  return bindingOf(plan, tables, reached.map(withLabel));
}

async function createAndBind(transaction: Transaction, plan: Plan): Promise<Binding> {
  for (const { name, schema, create } of Object.values(plan.tables)) {
    if (!create) continue;
    const [existing] = await describeTables(transaction, [name]);
    if (!existing) await createTable(transaction, name, schema, 'real');
  }
  const binding = await bindPlan(transaction, plan);
  if (typeof binding === 'function') throw new Error('A table that was just created is missing');
  return binding;
}

function withLabel(live: LiveTable): LabelledTable {
  return { live, label: showTable(live) };
}

import { ValueNode } from 'kysely';
import type { Warning } from '../../errors/warning.js';
import type { Plan } from '../../migration/plan.js';
import type { ScanStep } from '../../migration/steps.js';
import type { Queryable } from '../../postgres/sql/query.js';
import type { BoundTables } from '../../tables/bound-table.js';
import { scanKindOf } from '../actions/scan-kinds.js';
import { readsScannedTable } from '../scan/step-traits.js';
import { stepLabel } from '../steps/step-label.js';

export function choices({ table }: ScanStep): string {
  return (
    `Write over('${table}', { pick: 'first' }) to note the matching rows before any write, ` +
    "or { pick: 'each-batch' } to accept it."
  );
}

export const valuesAdvice: string =
  'Each batch computes its values from what the batches before it wrote; ' +
  "with transaction: 'single' all see the table as it was.";

/** If this is false, {@link pickWarnings} would find nothing, and needs no transaction. */
export function mayWarnOfPicks({ steps, transaction }: Plan): boolean {
  return steps.some((step) => {
    if (step.kind === 'once') return false;
    if (transaction === 'single') return step.pick === 'each-batch';
    const { filters, values } = scanKindOf(step);
    const computed = values.filter((value) => !ValueNode.is(value));
    return step.pick === undefined && filters.length + computed.length > 0;
  });
}

/** Gives the warnings of all steps, before any has run. `db` must be in a transaction. */
export async function pickWarnings(
  db: Queryable,
  { name, plan }: { name?: string | undefined; plan: Plan },
  tables: BoundTables,
): Promise<Warning[]> {
  const warnings: Warning[] = [];
  for (const [index, step] of plan.steps.entries()) {
    if (step.kind === 'once') continue;
    const table = tables.get(step.table);
    if (!table) continue;
    const who = stepLabel(index + 1, name);
    if (plan.transaction === 'single' && step.pick === 'each-batch') {
      const message =
        `${who} asks for pick: 'each-batch', but in a single transaction a filter never sees ` +
        "its step's writes.";
      warnings.push({ code: 'SINGLE_TRANSACTION', message });
    }
    if (plan.transaction === 'single' || step.pick !== undefined) continue;

    const { filters, values } = scanKindOf(step);
    const what =
      `${who} reads other rows of the table that it scans, ${table.label}, ` +
      'so its result may depend on the batch size.';
    if (await readsScannedTable(db, tables, table, values)) {
      const message = `${what} ${valuesAdvice} ${choices(step)}`;
      warnings.push({ code: 'BATCH_DEPENDENT', message });
    } else if (await readsScannedTable(db, tables, table, filters)) {
      warnings.push({ code: 'BATCH_DEPENDENT', message: `${what} ${choices(step)}` });
    }
  }
  return warnings;
}

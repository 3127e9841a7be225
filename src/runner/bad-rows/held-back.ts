import { orderOf } from '../../migration/scan-options.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { inScanOrder } from '../../tables/scan-order.js';
import type { TableScan } from '../scan/table-scan.js';
import type { KeyedRows } from '../scan/window.js';
import type { StepContext } from '../step-context.js';

/** The rows of a step's table that the steps before it have set aside. */
export async function heldBackFrom(
  { bound, turns }: Pick<StepContext, 'bound' | 'turns'>,
  transaction: Transaction,
  { number, space }: TableScan,
): Promise<KeyedRows[]> {
  if (number === 1) return [];
  const kept = await turns.journal.badRows(transaction);
  const heldBack: KeyedRows[] = [];
  for (const [index, step] of bound.plan.steps.slice(0, number - 1).entries()) {
    const keys = kept.filter(({ report }) => report.step === index + 1).map(({ key }) => key);
    if (step.kind === 'once' || keys.length === 0) continue;
    const table = bound.table(step.table);
    if (table.live.oid !== space.table.live.oid) continue;
    heldBack.push({ table: inScanOrder(table, orderOf(step)), keys });
  }
  return heldBack;
}

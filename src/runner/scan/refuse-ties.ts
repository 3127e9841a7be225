import { DatamigError } from '../../errors/datamig-error.js';
import { orderOf } from '../../migration/scan-options.js';
import { inScanOrder } from '../../tables/scan-order.js';
import { mostBadRows } from '../bad-rows/tolerance.js';
import type { StepContext } from '../step-context.js';

type RunContext = Pick<StepContext, 'bound' | 'batching'>;

/** Refuses, before any step has run, what has to name single rows where they share their key. */
export function refuseTies(context: RunContext): void {
  const { bound } = context;
  const what = namerOfRows(context);
  if (what === undefined) return;
  for (const [index, step] of bound.plan.steps.entries()) {
    if (step.kind === 'once') continue;
    const { hasTies, label } = inScanOrder(bound.table(step.table), orderOf(step));
    if (!hasTies) continue;
    const reason = `${what} must tell rows apart, and they can share (${step.by?.join(', ')})`;
    throw new DatamigError('USAGE', reason, {
      hint: "Scan by unique columns. If the table has a key, pick: 'first' also tells them apart.",
      step: index + 1,
      table: label,
    });
  }
}

function namerOfRows({ bound: { plan }, batching }: RunContext): string | undefined {
  if (batching.limit) return '--limit';
  if (plan.allowBadRows > 0) return 'allowBadRows';
  return mostBadRows(plan) > 0 ? '--keep-going' : undefined;
}

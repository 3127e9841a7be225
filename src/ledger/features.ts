import type { Plan } from '../migration/plan.js';

/** What a run may need of the ledger beyond format 1. Each has a table, which is made on its first use. */
export type Feature = 'picks';

export function featuresOf({ transaction, steps }: Plan): Feature[] {
  const notesPicks = steps.some((step) => step.kind !== 'once' && step.pick === 'first');
  return transaction === 'per-batch' && notesPicks ? ['picks'] : [];
}

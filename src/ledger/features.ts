import type { Plan } from '../migration/plan.js';

/** What a run may need beyond format 1. Each feature has a table, which is made on first use. */
export type Feature = 'bad_rows' | 'picks';

export function featuresOf({ transaction, steps }: Plan): Feature[] {
  const features: Feature[] = [];
  const picksFirst = steps.some((step) => step.kind !== 'once' && step.pick === 'first');
  if (transaction === 'per-batch' && picksFirst) features.push('picks');
  return features;
}

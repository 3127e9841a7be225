import type { Plan } from '../migration/plan.js';

/** What a run may need beyond format 1. Each feature has a table, which is made on first use. */
export type Feature = 'bad_rows' | 'params' | 'picks' | 'undo';

export function featuresOf(plan: Plan, { undo }: { undo?: boolean | undefined }): Feature[] {
  const { transaction, steps, direction, params } = plan;
  const features: Feature[] = [];
  if (undo && direction === 'up') features.push('undo');
  const picksFirst = steps.some((step) => step.kind !== 'once' && step.pick === 'first');
  if (transaction === 'per-batch' && picksFirst) features.push('picks');
  if (params.size > 0) features.push('params');
  return features;
}

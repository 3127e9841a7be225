import { defineMigration, sql } from 'datamig';
import fc from 'fast-check';
import { actions, buildScan, filters } from './steps.js';
import {
  declareTables,
  foreignKeys,
  insertRows,
  keys,
  partitions,
  possibleShape,
  type Shape,
  triggers,
} from './tables.js';

export interface ScanChoice {
  filter: string;
  action: string;
  pick?: 'first' | 'each-batch';
  /** `place` has a unique index in some shapes only. Many rows share each `b`. */
  by?: 'place' | 'b';
}
export type StepChoice = ScanChoice | { once: 'update' | 'insert' };

export interface Case {
  shape: Shape;
  steps: StepChoice[];
  transaction: 'single' | 'per-batch';
  batchSize: number | undefined;
  /** 0 stands for `runMigration`, which has no workers and no ledger. */
  workers: number;
}

const nameOf = (choices: object) => fc.constantFrom(...Object.keys(choices));

const anyScan = fc.record({
  filter: nameOf(filters),
  action: fc.oneof({ arbitrary: nameOf(actions), weight: 9 }, fc.constant('delete')),
  pick: fc.constantFrom(undefined, 'first', 'first', 'each-batch'),
  by: fc.constantFrom(undefined, undefined, undefined, 'place', 'b'),
});
const anyOnce = fc.record({ once: fc.constantFrom('update', 'insert') });

const anyCase = fc.record({
  shape: fc
    .record({
      key: nameOf(keys),
      keyColumns: fc.constantFrom('a', 'a', 'a, b', 'b, a'),
      partitions: fc.constantFrom('none', 'none', ...partitions),
      trigger: fc.oneof({ arbitrary: nameOf(triggers), weight: 3 }, fc.constant('none')),
      foreignKey: fc.constantFrom(...foreignKeys),
      rows: fc.nat(40),
    })
    .map(possibleShape),
  steps: fc.array(fc.oneof({ arbitrary: anyScan, weight: 6 }, anyOnce), {
    minLength: 1,
    maxLength: 3,
  }),
  transaction: fc.constantFrom('single', 'per-batch'),
  batchSize: fc.constantFrom(1, 2, 3, 5, 7, 16, 100, undefined),
  workers: fc.constantFrom(0, 1, 1, 2, 4),
});

/** Whether the step means something else at another batch size. */
export function dependsOnBatches({ transaction }: Case, { filter, action, pick }: ScanChoice) {
  if (transaction === 'single') return false;
  return Boolean(actions[action].readsTable || (filters[filter].readsTable && pick !== 'first'));
}

export function generateCase(seed: number) {
  const [chosen]: Case[] = fc.sample(fc.noBias(anyCase), { seed, numRuns: 1 });
  for (const step of chosen.steps) {
    if ('once' in step) continue;
    if (chosen.transaction === 'single') step.pick = undefined;
    if (!dependsOnBatches(chosen, step)) continue;
    // Such a step has one right result only where its batches are known, and come in order.
    if (step.pick === 'first') step.pick = 'each-batch';
    chosen.workers = Math.min(chosen.workers, 1);
    chosen.batchSize ??= 4;
  }
  return chosen;
}

export function onceStatement(shape: Shape, kind: 'update' | 'insert') {
  return kind === 'update' ? 'update items set n = 20 - n % 20' : insertRows(shape, 300, 305);
}

export function migrationOf({ shape, steps, transaction, batchSize }: Case) {
  return defineMigration({
    tables: declareTables(shape),
    transaction,
    batchSize,
    up: ({ over, once }) =>
      steps.map((step) => {
        if ('once' in step) {
          return once(({ db }) => sql.raw(onceStatement(shape, step.once)).execute(db));
        }
        const scan = over('items', { pick: step.pick, by: step.by });
        return buildScan(scan, step.filter, step.action);
      }),
  });
}

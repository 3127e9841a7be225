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
  /** For the maps of a `per-batch` migration. */
  concurrency?: number;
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
  if (chosen.transaction === 'per-batch' && seed % 3 === 0) chosen.concurrency = 4;
  return withOneRightResult(chosen);
}

const maps = Object.keys(actions).filter((name) => name.startsWith('map'));
const ownRowFilters = Object.keys(filters).filter((name) => !filters[name].readsTable);

/** A case whose scans are all maps that compute with no lock: ahead, or with `concurrency`. */
export function generateMapCase(seed: number) {
  const [chosen]: Case[] = fc.sample(fc.noBias(anyCase), { seed, numRuns: 1 });
  chosen.transaction = 'per-batch';
  if (seed % 2 === 0) chosen.concurrency = 4;
  for (const [index, step] of chosen.steps.entries()) {
    if ('once' in step) continue;
    step.action = maps[(index + Math.floor(seed / 2)) % maps.length];
    if (chosen.concurrency) continue;
    step.filter = ownRowFilters[(index + Math.floor(seed / 2)) % ownRowFilters.length];
    step.pick = undefined;
  }
  return withOneRightResult(chosen);
}

function withOneRightResult(chosen: Case) {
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

/** The `place` of the first row that a migration inserts, which is above that of any other. */
export const firstInserted = 300;

export function onceStatement(shape: Shape, kind: 'update' | 'insert') {
  if (kind === 'update') return 'update items set n = 20 - n % 20';
  return insertRows(shape, firstInserted, firstInserted + 5);
}

export function migrationOf({ shape, steps, transaction, batchSize, concurrency }: Case) {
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
        return buildScan(scan, step.filter, step.action, { concurrency });
      }),
  });
}

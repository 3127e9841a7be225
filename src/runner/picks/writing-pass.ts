import type { Checkpoint } from '../../ledger/journal.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { addCounts } from '../../tables/counts/counts.js';
import { scanKindOf } from '../actions/scan-kinds.js';
import { Sieve, withSetAside } from '../bad-rows/sieve.js';
import type { WindowWrite } from '../bad-rows/window-write.js';
import { limitedAdvance } from '../canary/limited-advance.js';
import { assertKeysStayed } from '../scan/key-audit.js';
import type { Advance } from '../scan/pass.js';
import { snapshotWindows } from '../scan/snapshot-windows.js';
import {
  needsOneStatement,
  type StepFacts,
  type StepTraits,
  traitsOf,
} from '../scan/step-traits.js';
import type { TableScan } from '../scan/table-scan.js';
import type { Windows } from '../scan/window.js';
import type { WorkerPass } from '../scan/worker.js';
import type { StepContext } from '../step-context.js';
import { notedWindows } from './noted-picks.js';
import { PickComparison } from './pick-comparison.js';

/** Works out how a step must run on the tables as they are now, and gives its writing pass. */
export async function writingPass(
  context: StepContext,
  transaction: Transaction,
  scan: TableScan,
  ranges: readonly Checkpoint[],
): Promise<WorkerPass> {
  const { tables, counter } = context.bound;
  const { step, space } = scan;
  const kind = scanKindOf(step);
  const traits = await traitsOf(transaction, tables, space.table, kind);
  const setup = { context, space, traits };
  const { action, batchesOf } = kind.makeWork(setup);
  const comparison = comparisonFor(context, scan, traits);
  await comparison?.begin(transaction, ranges);

  const write: WindowWrite = async (db, window, limits) => {
    const [outcome, counts] = await counter.count(db, () => action(db, window, limits));
    if (outcome.kind === 'overflow') return outcome;
    const { matched, bytes, audit } = outcome;
    if (audit) await assertKeysStayed(db, space.table, audit, counts);
    return { kind: 'written', matched, bytes, counts };
  };
  const sieve = await Sieve.open(context, transaction, scan, write);

  const advance: Advance = async (db, before, window, limits) => {
    const picked = await comparison?.read(db, window);
    const outcome = await sieve.write(db, window, limits);
    if (outcome.kind === 'overflow') return outcome;
    const { matched, bytes, counts, setAside } = outcome;
    if (picked) await comparison?.compare(db, before.range, picked, window.last);
    const checkpoint: Checkpoint = {
      ...before,
      shape: withSetAside(before, setAside),
      cursor: window.cursor,
      done: window.last,
      scanned: before.scanned + window.scanned,
      matched: before.matched + matched,
      counts: addCounts(before.counts, counts),
    };
    return { kind: 'advanced', checkpoint, matched, setAside, bytes };
  };
  return {
    isNoting: false,
    sieve,
    windows: windowsOf(context, scan, kind, traits),
    hasPlainWindows: context.bound.plan.transaction === 'per-batch' && step.pick !== 'first',
    advance: limitedAdvance(context, setup, advance),
    batchesOf: (locked) => batchesOf?.(context, locked) ?? locked,
    firstSize: step.kind === 'map' ? step.concurrency : undefined,
  };
}

/** Batches are compared with one statement only where the author has not chosen a `pick`. */
function comparisonFor(
  { bound, mode }: Pick<StepContext, 'bound' | 'mode'>,
  { step, space }: TableScan,
  traits: StepTraits,
): PickComparison | undefined {
  const isUnchosen = bound.plan.transaction === 'per-batch' && step.pick === undefined;
  if (!mode.comparesPicks || !isUnchosen || space.table.hasTies) return undefined;
  const comparison = new PickComparison(bound.tables, space.table, step, traits);
  return comparison.isUseful ? comparison : undefined;
}

function windowsOf(
  { bound, turns }: Pick<StepContext, 'bound' | 'turns'>,
  { step, number, space }: TableScan,
  { hasCallback }: StepFacts,
  traits: StepTraits,
): Windows {
  const byKey: Windows = (transaction, rest, size) => space.window(transaction, rest, size);
  const atOnce: Windows = (transaction, rest) => space.whole(transaction, rest);
  switch (bound.plan.transaction) {
    case 'per-batch':
      return step.pick === 'first' ? notedWindows(turns.journal, number) : byKey;
    case 'single':
      // Rows that share a key cannot be picked by it, so a callback is handed all of them at once.
      if (hasCallback && space.table.hasTies) return atOnce;
      if (hasCallback) return snapshotWindows(bound.tables, space, traits);
      if (needsOneStatement(traits)) return atOnce;
      return byKey;
  }
}

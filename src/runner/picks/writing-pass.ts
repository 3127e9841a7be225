import type { Checkpoint } from '../../ledger/journal.js';
import type { ScanStep } from '../../migration/steps.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { addCounts } from '../../tables/counts/write-counter.js';
import { clientAction } from '../actions/client-action.js';
import { needsOneStatement, serverAction } from '../actions/server-action.js';
import { assertKeysStayed } from '../scan/key-audit.js';
import type { KeySpace } from '../scan/key-space.js';
import { snapshotWindows } from '../scan/snapshot-windows.js';
import { type StepTraits, traitsOf } from '../scan/step-traits.js';
import type { Windows } from '../scan/window.js';
import type { Advance, Pass } from '../scan/worker.js';
import { counting, type StepRun } from '../step-run.js';
import { PickComparison } from './batch-dependence.js';
import { notedWindows } from './noted-picks.js';

/** Works out how a step must run on the tables as they are now, and gives the pass in which it writes. */
export async function writingPass(
  run: StepRun,
  transaction: Transaction,
  step: ScanStep,
  ranges: readonly Checkpoint[],
  space: KeySpace,
): Promise<Pass> {
  const { tables } = run.binding;
  const { table } = space;
  const number = ranges[0]?.step ?? 0;
  const traits = await traitsOf(transaction, tables, table, step);
  const action =
    step.kind === 'map' || step.kind === 'eachBatch'
      ? clientAction(run, step, space, traits)
      : serverAction(tables, step, space, traits);

  const isUnchosen = run.plan.transaction === 'per-batch' && step.pick === undefined;
  const possible = new PickComparison(tables, table, step, traits);
  const comparison = run.comparesPicks && isUnchosen && possible.isUseful ? possible : undefined;
  await comparison?.begin(transaction, ranges);

  const advance: Advance = async (own, before, window, sizer) => {
    const picked = await comparison?.read(own, window);
    const [outcome, counts] = await counting(run, own, () => action(own, window, sizer));
    if ('overflow' in outcome) return outcome;
    if (outcome.audit) await assertKeysStayed(own, table, outcome.audit, counts);
    if (picked) await comparison?.compare(own, before.range, picked, window.last);
    const checkpoint: Checkpoint = {
      ...before,
      cursor: window.cursor,
      done: window.last,
      scanned: before.scanned + window.scanned,
      matched: before.matched + outcome.matched,
      counts: addCounts(before.counts, counts),
    };
    return { checkpoint, matched: outcome.matched, bytes: outcome.bytes };
  };
  return { isNoting: false, windows: windowsOf(run, step, number, space, traits), advance };
}

function windowsOf(
  run: StepRun,
  step: ScanStep,
  number: number,
  space: KeySpace,
  traits: StepTraits,
): Windows {
  const byKey: Windows = (transaction, rest, size) => space.window(transaction, rest, size);
  if (run.plan.transaction === 'per-batch') {
    return step.pick === 'first' ? notedWindows(run.journal, number) : byKey;
  }
  if (step.kind === 'map' || step.kind === 'eachBatch')
    return snapshotWindows(run.binding.tables, space, traits);
  return needsOneStatement(traits) ? (transaction, rest) => space.whole(transaction, rest) : byKey;
}

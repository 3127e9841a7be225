import type { Checkpoint, Journal, StepShape } from '../ledger/journal.js';
import type { Transaction } from '../postgres/transaction.js';
import { addCounts, type Counts, readCounters } from '../postgres/write-counter.js';
import type { BoundRun } from './run.js';
import { sleep } from './sleep.js';

/** A run as its steps see it. In a `single` migration, every `transact` is the same transaction. */
export interface StepRun extends BoundRun {
  transact<T>(work: (transaction: Transaction) => Promise<T>): Promise<T>;
  journal: Journal;
  shapes: readonly StepShape[];
  /** Changed as the run goes. */
  tally: { step: number | 'verify' | undefined; worked: boolean; batches: number; sliceEndsAt: number };
}

/**
 * `finished` is the whole migration, by another runner. `yielded` is the end of a slice, with work left.
 * `behind` means that the journal does not show all earlier steps as done, as can happen after a failover.
 */
export type StepEnd = 'done' | 'finished' | 'yielded' | 'behind';

export function newCheckpoint(run: StepRun, step: number, fields: Partial<Checkpoint>): Checkpoint {
  const shape = run.shapes[step - 1] as StepShape;
  return {
    step,
    range: 0,
    shape,
    cursor: null,
    upto: null,
    done: false,
    estimate: 0,
    scanned: 0,
    matched: 0,
    counts: {},
    ...fields,
  };
}

/** Runs some work, and gives its result and the rows that it wrote. */
export async function counting<T>(
  run: BoundRun,
  transaction: Transaction,
  work: () => Promise<T>,
): Promise<[T, Counts]> {
  const before = await readCounters(transaction, run.binding.counted);
  const result = await work();
  return [result, addCounts(await readCounters(transaction, run.binding.counted), before, -1)];
}

export async function waitForOthers(run: Pick<BoundRun, 'emit' | 'stop'>): Promise<void> {
  run.emit({ type: 'wait', reason: 'another runner, which is at work on this migration' });
  await sleep(50 + Math.random() * 100, run.stop);
}

/** Does some work while no other runner can, waiting for its turn; a slice yields instead. */
export async function alone<T>(
  run: Pick<StepRun, 'transact' | 'journal' | 'emit' | 'stop' | 'sliceMs'>,
  work: (transaction: Transaction) => Promise<T>,
): Promise<T | 'finished' | 'yielded'> {
  for (;;) {
    const outcome = await run.transact(async (transaction) => {
      const hold = await run.journal.hold(transaction, 'alone');
      return hold === 'held' ? { value: await work(transaction) } : hold;
    });
    if (outcome !== 'busy') return outcome === 'finished' ? outcome : outcome.value;
    if (run.sliceMs !== undefined) return 'yielded';
    await waitForOthers(run);
  }
}

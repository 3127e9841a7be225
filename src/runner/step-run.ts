import type { Warning } from '../errors/warning.js';
import type { Checkpoint, Journal, StepShape } from '../ledger/journal.js';
import type { Plan } from '../migration/plan.js';
import type { Transaction, Transactions } from '../postgres/connection/transaction.js';
import { BackendMemory } from '../tables/counts/backend-memory.js';
import { RunCounter } from '../tables/counts/run-counter.js';
import type { Counts } from '../tables/counts/write-counter.js';
import type { Binding, BoundRun } from './run.js';
import { sleep } from './sleep.js';

/** A run as its steps see it. In a `single` migration, every `transact` is the same transaction. */
export interface StepRun extends BoundRun {
  transact<T>(work: (transaction: Transaction) => Promise<T>): Promise<T>;
  journal: Journal;
  shapes: readonly StepShape[];
  /** Changed as the run goes. */
  tally: {
    step: number | 'verify' | undefined;
    worked: boolean;
    batches: number;
    sliceEndsAt: number;
  };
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

/** A retry can bind a plan anew, and a test can run several plans on one binding. */
const counters = new WeakMap<Plan, { binding: Binding; counter: RunCounter }>();
/** The runs of one command share their connections, and so what is known about the backends. */
const memories = new WeakMap<Transactions, BackendMemory>();

/** Runs some work, and gives its result and the rows that it wrote. */
export function counting<T>(
  run: BoundRun,
  transaction: Transaction,
  work: () => Promise<T>,
): Promise<[T, Counts]> {
  return counterOf(run).count(transaction, work);
}

function counterOf({ plan, binding, transactions, emit }: BoundRun): RunCounter {
  const known = counters.get(plan);
  if (known?.binding === binding) return known.counter;
  const memory = memories.get(transactions) ?? new BackendMemory();
  memories.set(transactions, memory);
  const warn = (warning: Warning): void => emit({ type: 'warning', ...warning });
  const counter = new RunCounter(binding.counted, memory, warn);
  counters.set(plan, { binding, counter });
  return counter;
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

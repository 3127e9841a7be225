import { showDuration } from '../../input/duration.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { sleep } from '../sleep.js';
import type { Turns } from '../turns.js';
import type { Allowances } from './allowances.js';
import type { Rest, SignalContext, ThrottleSignal } from './signal.js';
import { type SignalOptions, signalsOf } from './signals.js';

export interface ThrottleOptions extends SignalOptions {
  /** The milliseconds to rest after each batch. */
  sleep?: number | undefined;
}

/** What a worker lends the throttle to wait with. */
export interface Waiter extends SignalContext {
  turns: Turns;
}

interface PacedBatch {
  rows: number;
  startedAt: number;
  /** Whether it is likely to be the last of its step. */
  isLast: boolean;
}

const pollMs = 500;
/** A timer can end this much early, which leaves no debt that is worth a wait. */
const timerSlackMs = 5;

/**
 * Holds batches back. It waits between transactions, so no lock is held meanwhile. All the workers
 * of a runner share one, and all the runs of a command share its allowances.
 */
export class Throttle {
  readonly #sleepMs: number;
  readonly #signals: readonly ThrottleSignal[];
  readonly #allowances: Allowances;

  constructor(options: ThrottleOptions, allowances: Allowances) {
    this.#sleepMs = options.sleep ?? 0;
    this.#signals = signalsOf(options);
    this.#allowances = allowances;
  }

  /** The most rows that a batch should pick now. Under a cap on rows, a quarter of a second's. */
  maxRows(workers: number): number {
    const { maxRowsPerSecond = Number.POSITIVE_INFINITY, wal } = this.#allowances;
    const byWal = (wal?.maxRows ?? Number.POSITIVE_INFINITY) / workers;
    return Math.max(1, Math.floor(Math.min(maxRowsPerSecond / 4, byWal)));
  }

  /** Waits until nothing holds the batch back, unless the slice is over before that. */
  async beforeBatch(waiter: Waiter): Promise<{ kind: 'clear' | 'yielded' }> {
    for (;;) {
      const rest = await this.#restDue(waiter);
      if (!rest) return { kind: 'clear' };
      const { isRunFinished } = await wait(waiter, rest);
      // The batch will find that for itself.
      if (isRunFinished) return { kind: 'clear' };
      if (waiter.turns.isSliceOver) return { kind: 'yielded' };
    }
  }

  /** Says whether the application is queueing behind the locks of a batch that is about to end. */
  async isInTheWay(batch: Queryable): Promise<boolean> {
    return (await this.#allowances.lockQueue?.look(batch)) ?? false;
  }

  async afterBatch(waiter: Waiter, batch: PacedBatch): Promise<void> {
    const { wal, lockQueue } = this.#allowances;
    const rest = this.#restAfter(batch);
    if (rest) await wait(waiter, rest);
    if (!waiter.turns.isSliceOver) return;
    // The next slice will not know what this one owes.
    const owed = lockQueue?.restDue() ?? (await wal?.restDue(waiter.control));
    if (owed) await wait(waiter, owed);
  }

  #restAfter({ rows, startedAt, isLast }: PacedBatch): Rest | undefined {
    const allowances = this.#allowances;
    const reason = `the cap of ${allowances.maxRowsPerSecond} rows per second`;
    const earlierDebtMs = allowances.rowDebtMs;
    allowances.noteBatch(rows, startedAt);
    // A last batch need not rest for its own rows. It does for those of earlier steps and runs, or
    // many tables of one batch each would escape the cap.
    if (isLast) {
      if (earlierDebtMs <= timerSlackMs) return undefined;
      return { reason, milliseconds: earlierDebtMs };
    }
    const sleepMs = this.#sleepMs;
    if (allowances.rowDebtMs > sleepMs) return { reason, milliseconds: allowances.rowDebtMs };
    if (sleepMs === 0) return undefined;
    return {
      reason: `the sleep of ${showDuration(sleepMs)} between batches`,
      milliseconds: sleepMs,
    };
  }

  async #restDue(waiter: Waiter): Promise<Rest | undefined> {
    const { wal, lockQueue } = this.#allowances;
    const backingOff = lockQueue?.restDue();
    if (backingOff) return backingOff;
    for (const signal of this.#signals) {
      const reason = await signal(waiter);
      if (reason !== undefined) return { reason, milliseconds: pollMs };
    }
    return wal?.restDue(waiter.control);
  }
}

/** A long wait checks in now and then, to notice a pause or that another runner has finished. */
async function wait(
  { control, turns }: Waiter,
  { reason, milliseconds }: Rest,
): Promise<{ isRunFinished: boolean }> {
  control.emit({ type: 'wait', reason });
  for (let left = milliseconds; left > 0; left -= pollMs) {
    await sleep(Math.min(left, pollMs), control.stop);
    if (left >= pollMs && (await turns.checkIn()) === 'finished') return { isRunFinished: true };
  }
  return { isRunFinished: false };
}

import { showDuration } from '../../input/duration.js';
import type { RunControl } from '../control.js';
import { sleep } from '../sleep.js';
import type { Turns } from '../turns.js';
import type { ThrottleSignal } from './signal.js';
import { type SignalOptions, signalsOf } from './signals.js';

export interface ThrottleOptions extends SignalOptions {
  /** The milliseconds to rest after each batch. */
  sleep?: number | undefined;
  maxRowsPerSecond?: number | undefined;
}

/** What a worker lends the throttle to wait with. */
interface Waiter {
  control: RunControl;
  turns: Turns;
}

const pollMs = 500;

/**
 * Holds batches back. It waits between transactions, so no lock is held meanwhile. All the workers
 * of a runner share one.
 */
export class Throttle {
  readonly #options: ThrottleOptions;
  readonly #signals: readonly ThrottleSignal[];
  #nextBatchAt = 0;

  constructor(options: ThrottleOptions) {
    this.#options = options;
    this.#signals = signalsOf(options);
  }

  /** The most rows that one batch should pick, which is a quarter of a second's worth. */
  get maxRows(): number | undefined {
    const { maxRowsPerSecond } = this.#options;
    return maxRowsPerSecond && Math.max(1, Math.floor(maxRowsPerSecond / 4));
  }

  /** Waits until no signal holds the batch back, unless the slice is over before that. */
  async beforeBatch(waiter: Waiter): Promise<{ kind: 'clear' | 'yielded' }> {
    for (;;) {
      const reason = await this.#reasonToWait(waiter.control);
      if (reason === undefined) return { kind: 'clear' };
      const { isRunFinished } = await wait(waiter, reason, pollMs);
      // The batch will find that for itself.
      if (isRunFinished) return { kind: 'clear' };
      if (waiter.turns.isSliceOver) return { kind: 'yielded' };
    }
  }

  async afterBatch(waiter: Waiter, rows: number, startedAt: number): Promise<void> {
    const { sleep: fixed = 0, maxRowsPerSecond } = this.#options;
    if (maxRowsPerSecond) {
      this.#nextBatchAt = Math.max(this.#nextBatchAt, startedAt) + (1000 * rows) / maxRowsPerSecond;
    }
    const capped = this.#nextBatchAt - performance.now();
    if (capped > fixed) {
      await wait(waiter, `the cap of ${maxRowsPerSecond} rows per second`, capped);
    } else if (fixed > 0) {
      await wait(waiter, `the sleep of ${showDuration(fixed)} between batches`, fixed);
    }
  }

  async #reasonToWait(control: RunControl): Promise<string | undefined> {
    for (const signal of this.#signals) {
      const reason = await signal(control);
      if (reason !== undefined) return reason;
    }
    return undefined;
  }
}

/** A long wait checks in now and then, to notice a pause or that another runner has finished. */
async function wait(
  { control, turns }: Waiter,
  reason: string,
  milliseconds: number,
): Promise<{ isRunFinished: boolean }> {
  control.emit({ type: 'wait', reason });
  for (let left = milliseconds; left > 0; left -= pollMs) {
    await sleep(Math.min(left, pollMs), control.stop);
    if (left >= pollMs && (await turns.checkIn()) === 'finished') return { isRunFinished: true };
  }
  return { isRunFinished: false };
}

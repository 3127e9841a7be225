import { asDatamigError, categoryOf, type DatamigError } from '../../errors/datamig-error.js';
import type { Checkpoint, Hold } from '../../ledger/journal.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { showKey } from '../../tables/bound-table.js';
import type { Key } from '../../tables/rows/key-range.js';
import type { StepRun } from '../step-run.js';
import { BatchSizer } from './batch-sizer.js';
import { BatchTooSlow } from './batch-too-slow.js';
import type { KeySpace } from './key-space.js';
import type { Window, Windows } from './window.js';

/** `idle` is a worker that found no range free. */
export type WorkerEnd = 'worked' | 'idle' | 'finished' | 'yielded';

interface Advanced {
  checkpoint: Checkpoint;
  matched: number;
  bytes: number;
}

/** Does the work of one window, and gives the checkpoint after it; or how many of its rows would fit in a batch. */
export type Advance = (
  transaction: Transaction,
  before: Checkpoint,
  window: Window,
  sizer: BatchSizer,
) => Promise<Advanced | { overflow: number }>;

/** One way over a step's ranges. A step with `pick: 'first'` makes two, and only notes keys in the first. */
export interface Pass {
  isNoting: boolean;
  windows: Windows;
  advance: Advance;
}

export interface Scan extends Pass {
  step: number;
  space: KeySpace;
  report(rowsDone: number): void;
}

interface Committed extends Advanced {
  scanned: number;
  rowsDone: number;
}

/** Takes one batch after another, from whichever range of a step is free. */
export class Worker {
  readonly #run: StepRun;
  readonly #scan: Scan;
  readonly #sizer: BatchSizer;
  #window: Window | undefined;
  #startedAt = 0;
  #ownRange: number | undefined;

  constructor(run: StepRun, scan: Scan) {
    const { plan, batchTarget, maxBatchSize, throttle } = run;
    this.#run = run;
    this.#scan = scan;
    const targetMs = Math.min(batchTarget, plan.timeout / 4 || batchTarget);
    this.#sizer = new BatchSizer({
      fixed: plan.batchSize,
      targetMs,
      maxSize: maxBatchSize,
      maxRows: throttle?.maxRows,
    });
  }

  async work(): Promise<WorkerEnd> {
    const run = this.#run;
    const checkIn = (): Promise<Hold> =>
      run.transact((transaction) => run.journal.hold(transaction, 'shared'));
    for (let worked = false; ; worked = true) {
      if ((await run.throttle?.beforeBatch(run, run.tally.sliceEndsAt, checkIn)) === false)
        return 'yielded';
      run.stop?.throwIfAborted();
      const batch = await this.#commitBatch();
      if (batch === 'finished') return batch;
      if (batch === 'idle') return worked ? 'worked' : batch;
      this.#sizer.observe({ ...batch, milliseconds: performance.now() - this.#startedAt });
      run.tally.worked = true;
      run.tally.batches += 1;
      this.#scan.report(batch.rowsDone);
      if (!batch.checkpoint.done || batch.checkpoint.range > 0) {
        await run.throttle?.afterBatch(run, batch.matched, this.#startedAt, checkIn);
      }
      if (run.sliceMs !== undefined) this.#ownRange = batch.checkpoint.range;
      if (performance.now() > run.tally.sliceEndsAt) return 'yielded';
    }
  }

  async #commitBatch(): Promise<Committed | 'idle' | 'finished'> {
    const { transact, transactions, plan, emit } = this.#run;
    for (;;) {
      try {
        return await transact((transaction) => this.#batch(transaction));
      } catch (thrown) {
        const error = asDatamigError(thrown);
        const window = this.#window;
        if (window && window.scanned < this.#sizer.size) this.#sizer.overflowed(window.scanned);
        if (error.code !== 'TIMEOUT' || plan.transaction === 'single' || !this.#sizer.halve())
          throw this.#placed(error);
        emit({ type: 'retry', message: `${error.reason}; trying batches of ${this.#sizer.size}` });
        if (transactions.recovers) continue;
        throw this.#placed(new BatchTooSlow(error, this.#sizer.size));
      }
    }
  }

  /** The cursor is read under the checkpoint's lock and saved with the work, so no row is repeated or skipped. */
  async #batch(transaction: Transaction): Promise<Committed | 'idle' | 'finished'> {
    const { journal } = this.#run;
    const { step, isNoting, windows, advance } = this.#scan;
    this.#window = undefined;
    this.#startedAt = performance.now();
    const hold = await journal.hold(transaction, 'shared');
    if (hold === 'finished') return hold;
    const before =
      hold === 'held' ? await journal.claim(transaction, step, this.#ownRange) : undefined;
    if (!before || Boolean(before.shape.noting) !== isNoting) return 'idle';
    for (;;) {
      const window = await windows(
        transaction,
        { after: before.cursor, upto: before.upto as Key },
        this.#sizer.size,
      );
      this.#window = window;
      const outcome = await advance(transaction, before, window, this.#sizer);
      if ('overflow' in outcome) {
        this.#sizer.overflowed(outcome.overflow);
        continue;
      }
      return {
        ...outcome,
        scanned: window.scanned,
        rowsDone: await journal.save(transaction, outcome.checkpoint),
      };
    }
  }

  #placed(error: DatamigError): DatamigError {
    const { key, table } = this.#scan.space;
    if (
      !this.#window ||
      categoryOf(error) !== 'failure' ||
      (error.place.table ?? table.label) !== table.label
    )
      return error;
    const { after, upto, inclusive } = this.#window;
    const start = after ? `${inclusive ? 'from' : 'after'} ${showKey(key, after)} ` : '';
    return error.at({ batch: `${start}up to ${showKey(key, upto)}` });
  }
}

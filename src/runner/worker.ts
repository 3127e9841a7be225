import { asDatamigError, type DatamigError } from '../errors/datamig-error.js';
import type { Checkpoint, Hold } from '../ledger/journal.js';
import { showKey } from '../postgres/bound-table.js';
import type { Key } from '../postgres/key-range.js';
import type { Transaction } from '../postgres/transaction.js';
import { addCounts } from '../postgres/write-counter.js';
import { BatchSizer } from './batch-sizer.js';
import type { KeySpace, Window } from './key-space.js';
import type { ScanAction } from './scan-action.js';
import { counting, type StepRun } from './step-run.js';

/** `idle` is a worker that found no range free. */
export type WorkerEnd = 'worked' | 'idle' | 'finished' | 'yielded';

export interface Scan {
  step: number;
  space: KeySpace;
  action: ScanAction;
  report(rowsDone: number): void;
}

interface Committed {
  checkpoint: Checkpoint;
  scanned: number;
  matched: number;
  bytes: number;
  rowsDone: number;
}

/** For a batch that timed out where nothing can follow a failure: the size with which to start over. */
export const smallerBatch: WeakMap<DatamigError, number> = new WeakMap();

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
    const checkIn = (): Promise<Hold> => run.transact((transaction) => run.journal.hold(transaction, 'shared'));
    for (let worked = false; ; worked = true) {
      if ((await run.throttle?.beforeBatch(run, run.tally.sliceEndsAt, checkIn)) === false) return 'yielded';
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
        smallerBatch.set(error, this.#sizer.size);
        throw this.#placed(error);
      }
    }
  }

  /** The cursor is read under the checkpoint's lock and saved with the work, so no row is repeated or skipped. */
  async #batch(transaction: Transaction): Promise<Committed | 'idle' | 'finished'> {
    const { journal } = this.#run;
    const { step, space, action } = this.#scan;
    this.#window = undefined;
    this.#startedAt = performance.now();
    const hold = await journal.hold(transaction, 'shared');
    if (hold === 'finished') return hold;
    const before = hold === 'held' ? await journal.claim(transaction, step, this.#ownRange) : undefined;
    if (!before) return 'idle';
    for (;;) {
      const window = await space.window(
        transaction,
        { after: before.cursor, upto: before.upto as Key },
        this.#sizer.size,
      );
      this.#window = window;
      const [outcome, counts] = await counting(this.#run, transaction, () => action(transaction, window, this.#sizer));
      if ('overflow' in outcome) {
        this.#sizer.overflowed(outcome.overflow);
        continue;
      }
      const checkpoint: Checkpoint = {
        ...before,
        cursor: window.upto,
        done: window.last,
        scanned: before.scanned + window.scanned,
        matched: before.matched + outcome.matched,
        counts: addCounts(before.counts, counts),
      };
      return { ...outcome, checkpoint, scanned: window.scanned, rowsDone: await journal.save(transaction, checkpoint) };
    }
  }

  #placed(error: DatamigError): DatamigError {
    const { key, table } = this.#scan.space;
    if (!this.#window || error.exitCode !== 1 || (error.place.table ?? table.label) !== table.label) return error;
    const { after, upto } = this.#window;
    return error.at({ batch: `${after ? `after ${showKey(key, after)} ` : ''}up to ${showKey(key, upto)}` });
  }
}

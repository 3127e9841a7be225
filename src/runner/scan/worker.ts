import { asDatamigError, categoryOf, type DatamigError } from '../../errors/datamig-error.js';
import type { Checkpoint } from '../../ledger/journal.js';
import type { Plan } from '../../migration/plan.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { showKey } from '../../tables/bound-table.js';
import { mayHaveChanged } from '../../tables/counts/counts.js';
import type { Limited } from '../canary/row-limit.js';
import type { StepContext } from '../step-context.js';
import type { Waiter } from '../throttle/throttle.js';
import { BatchSizer } from './batch-sizer.js';
import { BatchTooSlow } from './batch-too-slow.js';
import type { KeySpace } from './key-space.js';
import { restOf } from './keys.js';
import type { Advanced, Pass } from './pass.js';
import type { ProgressMeter } from './progress-meter.js';
import type { Window } from './window.js';

export interface WorkerEnd {
  /** A worker is `idle` when it finds no range free. */
  kind: 'idle' | 'finished' | 'yielded' | 'limited';
  /** How many batches it committed before that. */
  batches: number;
}

interface WorkerContext extends Pick<StepContext, 'turns' | 'control' | 'batching'> {
  plan: Plan;
}

/** What the workers of one pass share. */
interface WorkerTask {
  step: number;
  space: KeySpace;
  pass: Pass;
  meter: ProgressMeter;
}

interface SavedBatch extends Advanced {
  scanned: number;
  /** The rows that the step has scanned in all its ranges. */
  rowsDone: number;
  /** Whether the application was queueing behind its locks. */
  wasInTheWay: boolean;
}

type BatchEnd = SavedBatch | Limited | { kind: 'idle' } | { kind: 'finished' };

/** Takes one batch after another, from whichever range of a step is free. */
export class Worker {
  readonly #context: WorkerContext;
  readonly #task: WorkerTask;
  readonly #sizer: BatchSizer;
  readonly #waiter: Waiter & { writtenTables: Set<string> };
  /** The window of the batch that is under way, for an error to name. */
  #window: Window | undefined;
  #startedAt = 0;
  /** A slice keeps to the range of its first batch. */
  #ownRange: number | undefined;

  constructor(context: WorkerContext, task: WorkerTask) {
    const { plan, batching } = context;
    this.#context = context;
    this.#task = task;
    this.#waiter = { ...context, writtenTables: new Set([task.space.table.label]) };
    let targetMs = batching.batchTarget;
    if (plan.timeout > 0) targetMs = Math.min(targetMs, plan.timeout / 4);
    this.#sizer = new BatchSizer({
      fixed: plan.batchSize,
      targetMs,
      maxSize: batching.maxBatchSize,
      get maxRows() {
        return batching.throttle?.maxRows(batching.workers);
      },
    });
  }

  async work(): Promise<WorkerEnd> {
    const { turns, control, batching } = this.#context;
    let batches = 0;
    do {
      const clearance = await batching.throttle?.beforeBatch(this.#waiter);
      if (clearance?.kind === 'yielded') break;
      control.stop?.throwIfAborted();
      const batch = await this.#commitBatch();
      if (batch.kind !== 'advanced') return { kind: batch.kind, batches };
      batches += 1;
      await this.#afterBatch(batch);
    } while (!turns.isSliceOver);
    return { kind: 'yielded', batches };
  }

  async #afterBatch(batch: SavedBatch): Promise<void> {
    const { turns, batching } = this.#context;
    const { checkpoint, matched, rowsDone } = batch;
    if (batch.wasInTheWay) this.#sizer.halve();
    if (batch.setAside) this.#sizer.metBadRow();
    this.#sizer.observe({ ...batch, milliseconds: performance.now() - this.#startedAt });
    this.#task.meter.advance(rowsDone);
    for (const written of Object.values(checkpoint.counts).filter(mayHaveChanged)) {
      this.#waiter.writtenTables.add(written.table);
    }
    await batching.throttle?.afterBatch(this.#waiter, {
      rows: matched,
      startedAt: this.#startedAt,
      // Most steps have only range 0.
      isLast: checkpoint.done && checkpoint.range === 0,
    });
    if (turns.isSlice) this.#ownRange = checkpoint.range;
  }

  /** After a timeout, it tries again with smaller batches for as long as they can get smaller. */
  async #commitBatch(): Promise<BatchEnd> {
    const { turns, control, plan } = this.#context;
    const sizer = this.#sizer;
    for (;;) {
      try {
        return await turns.transact((transaction) => this.#batch(transaction));
      } catch (thrown) {
        const error = asDatamigError(thrown);
        const window = this.#window;
        if (window && window.scanned < sizer.size) sizer.overflowed(window.scanned);
        if (error.code !== 'TIMEOUT' || plan.transaction === 'single') throw this.#placed(error);
        const isSmaller = sizer.halve();
        if (!isSmaller) throw this.#placed(error);
        const message = `${error.reason}; trying batches of ${sizer.size}`;
        control.emit({ type: 'retry', message });
        if (!control.transactions.recovers) throw this.#placed(new BatchTooSlow(error, sizer.size));
      }
    }
  }

  /**
   * One batch's transaction. The cursor is read under the checkpoint's lock and is saved with the
   * work, so no row is repeated or skipped.
   */
  async #batch(transaction: Transaction): Promise<BatchEnd> {
    const { journal } = this.#context.turns;
    const { step, pass } = this.#task;
    this.#window = undefined;
    this.#startedAt = performance.now();
    const hold = await journal.hold(transaction, 'shared');
    if (hold === 'finished') return { kind: 'finished' };
    if (hold === 'busy') return { kind: 'idle' };
    const before = await journal.claim(transaction, step, this.#ownRange);
    if (!before) return { kind: 'idle' };
    const isOfAnotherPass = Boolean(before.shape.noting) !== pass.isNoting;
    if (isOfAnotherPass) return { kind: 'idle' };
    const advanced = await this.#advance(transaction, before);
    if (advanced.kind === 'limited') return advanced;
    const wasInTheWay = (await this.#context.batching.throttle?.isInTheWay(transaction)) ?? false;
    const rowsDone = await journal.save(transaction, advanced.checkpoint);
    return { ...advanced, rowsDone, wasInTheWay };
  }

  /** Does the work of the next window, and takes a smaller one if that holds too much. */
  async #advance(
    transaction: Transaction,
    before: Checkpoint,
  ): Promise<Omit<SavedBatch, 'rowsDone' | 'wasInTheWay'> | Limited> {
    const { pass } = this.#task;
    for (;;) {
      const window = await pass.windows(transaction, restOf(before), this.#sizer.size);
      this.#window = window;
      const outcome = await pass.advance(transaction, before, window, this.#sizer);
      if (outcome.kind === 'advanced') return { ...outcome, scanned: window.scanned };
      if (outcome.kind === 'limited') return outcome;
      this.#sizer.overflowed(outcome.rowsThatFit);
    }
  }

  /** Adds the batch's keys to a failure, unless that is about another table. */
  #placed(error: DatamigError): DatamigError {
    const { key, table } = this.#task.space;
    const isAboutTable = (error.place.table ?? table.label) === table.label;
    if (!this.#window || !isAboutTable || categoryOf(error) !== 'failure') return error;
    const { after, upto, inclusive } = this.#window;
    const end = `up to ${showKey(key, upto)}`;
    if (!after) return error.at({ batch: end });
    return error.at({ batch: `${inclusive ? 'from' : 'after'} ${showKey(key, after)} ${end}` });
  }
}

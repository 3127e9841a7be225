import { asDatamigError, categoryOf, type DatamigError } from '../../errors/datamig-error.js';
import type { Plan } from '../../migration/plan.js';
import { showKey } from '../../tables/bound-table.js';
import { mayHaveChanged } from '../../tables/counts/counts.js';
import { CallTimedOut } from '../map/call-timed-out.js';
import type { StepContext } from '../step-context.js';
import type { Waiter } from '../throttle/throttle.js';
import { BatchSizer } from './batch-sizer.js';
import { BatchTooSlow } from './batch-too-slow.js';
import type { BatchEnd, Batches, SavedBatch } from './batches.js';
import type { KeySpace } from './key-space.js';
import { LockedBatches } from './locked-batches.js';
import type { Pass } from './pass.js';
import type { ProgressMeter } from './progress-meter.js';

export interface WorkerEnd {
  /** A worker is `idle` when it finds no range free. */
  kind: 'idle' | 'finished' | 'yielded' | 'limited';
  /** How many batches it committed before that. */
  batches: number;
}

interface WorkerContext extends Pick<StepContext, 'turns' | 'control' | 'batching'> {
  plan: Plan;
}

/** A pass, with what its workers are to do differently from the usual. */
export interface WorkerPass extends Pass {
  batchesOf?(locked: LockedBatches): Batches;
  /** How many rows the first batch should look at. */
  firstSize?: number | undefined;
}

/** What the workers of one pass share. */
interface WorkerTask {
  step: number;
  space: KeySpace;
  pass: WorkerPass;
  meter: ProgressMeter;
}

/** Takes one batch after another, from whichever range of a step is free. */
export class Worker {
  readonly #context: WorkerContext;
  readonly #task: WorkerTask;
  readonly #sizer: BatchSizer;
  readonly #waiter: Waiter & { writtenTables: Set<string> };
  readonly #locked: LockedBatches;
  readonly #batches: Batches;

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
      firstSize: task.pass.firstSize,
      maxSize: batching.maxBatchSize,
      get maxRows() {
        return batching.throttle?.maxRows(batching.workers);
      },
    });
    this.#locked = new LockedBatches(context, task.step, task.pass, this.#sizer);
    this.#batches = task.pass.batchesOf?.(this.#locked) ?? this.#locked;
  }

  work(): Promise<WorkerEnd> {
    return this.#takeBatches().finally(() => this.#batches.rest());
  }

  async #takeBatches(): Promise<WorkerEnd> {
    const { turns, control, batching } = this.#context;
    let batches = 0;
    for (;;) {
      const clearance = await batching.throttle?.beforeBatch(this.#waiter);
      if (clearance?.kind === 'yielded') return { kind: 'yielded', batches };
      control.stop?.throwIfAborted();
      const batch = await this.#commitBatch();
      if (batch.kind !== 'advanced') return { kind: batch.kind, batches };
      batches += 1;
      await this.#afterBatch(batch);
      if (turns.isSliceOver) return { kind: 'yielded', batches };
      // The step reads its ranges next in any case, and sends a lone worker back if one is left.
      if (batch.checkpoint.done && batching.workers === 1) return { kind: 'idle', batches };
    }
  }

  async #afterBatch(batch: SavedBatch): Promise<void> {
    const { batching } = this.#context;
    const { checkpoint, matched, rowsDone, startedAt } = batch;
    if (batch.wasInTheWay) this.#sizer.halve();
    if (batch.setAside) this.#sizer.metBadRow();
    this.#sizer.observe(batch);
    this.#task.meter.advance(rowsDone);
    for (const written of Object.values(checkpoint.counts).filter(mayHaveChanged)) {
      this.#waiter.writtenTables.add(written.table);
    }
    await batching.throttle?.afterBatch(this.#waiter, {
      rows: matched,
      startedAt,
      // Most steps have only range 0.
      isLast: checkpoint.done && checkpoint.range === 0,
    });
  }

  /** After a timeout, it tries again with smaller batches for as long as they can get smaller. */
  async #commitBatch(): Promise<BatchEnd> {
    const { control, plan } = this.#context;
    const sizer = this.#sizer;
    for (;;) {
      try {
        return await this.#batches.commitNext();
      } catch (thrown) {
        const error = asDatamigError(thrown);
        const { window } = this.#locked;
        if (window && window.scanned < sizer.size) sizer.overflowed(window.scanned);
        const isSlowBatch = error.code === 'TIMEOUT' && !CallTimedOut.is(error);
        if (!isSlowBatch || plan.transaction === 'single') throw this.#placed(error);
        const isSmaller = sizer.halve();
        if (!isSmaller) throw this.#placed(error);
        const message = `${error.reason}; trying batches of ${sizer.size}`;
        control.emit({ type: 'retry', message });
        if (!control.transactions.recovers) throw this.#placed(new BatchTooSlow(error, sizer.size));
      }
    }
  }

  /** Adds the batch's keys to a failure, unless that is about another table. */
  #placed(error: DatamigError): DatamigError {
    const { key, table } = this.#task.space;
    const isAboutTable = (error.place.table ?? table.label) === table.label;
    const { window } = this.#locked;
    if (!window || !isAboutTable || categoryOf(error) !== 'failure') return error;
    const { after, upto, inclusive } = window;
    const end = `up to ${showKey(key, upto)}`;
    if (!after) return error.at({ batch: end });
    return error.at({ batch: `${inclusive ? 'from' : 'after'} ${showKey(key, after)} ${end}` });
  }
}

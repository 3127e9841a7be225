import { isDeepStrictEqual } from 'node:util';
import type { Checkpoint, Wanted } from '../../ledger/journal.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { Limited } from '../canary/row-limit.js';
import type { StepContext } from '../step-context.js';
import type { TransactOptions } from '../turns.js';
import type { BatchLimits, BatchSizer } from './batch-sizer.js';
import type { BatchEnd, Batches, NoBatch, SavedBatch } from './batches.js';
import { restOf } from './keys.js';
import type { Advanced, Pass } from './pass.js';
import type { Window } from './window.js';

export interface Claimed {
  kind: 'claimed';
  before: Checkpoint;
}

export interface WindowDone extends Advanced {
  scanned: number;
}

/** A batch whose last statements are to travel with its COMMIT. */
export interface Saving extends Omit<WindowDone, 'kind'> {
  kind: 'saving';
  answers: Promise<[wasInTheWay: boolean, rowsDone: number]>;
}

/**
 * Batches that lock, read and write within one transaction. The cursor is read under the
 * checkpoint's lock and is saved with the work, so no row is repeated or skipped. The other ways of
 * doing batches are put together from its parts.
 */
export class LockedBatches implements Batches {
  readonly pass: Pass;
  readonly sizer: BatchSizer;
  /** The window of the batch that is under way, for an error to name. */
  window: Window | undefined;
  /** A slice keeps to the range of its first batch. */
  #ownRange: number | undefined;
  readonly #context: Pick<StepContext, 'turns' | 'batching'>;
  readonly #step: number;
  #lastSaved: Checkpoint | undefined;
  /** Whether the last claim gave the checkpoint that this worker had saved before it. */
  #isPredictable = true;

  constructor(
    context: Pick<StepContext, 'turns' | 'batching'>,
    step: number,
    pass: Pass,
    sizer: BatchSizer,
  ) {
    this.#context = context;
    this.#step = step;
    this.pass = pass;
    this.sizer = sizer;
  }

  commitNext(): Promise<BatchEnd> {
    return this.transact((transaction) => this.writeNext(transaction));
  }

  /** All the work of one batch's transaction. */
  async writeNext(transaction: Transaction, wanted?: Wanted): Promise<Saving | Limited | NoBatch> {
    const done = await this.claimAndAdvance(transaction, wanted);
    return done.kind === 'advanced' ? this.save(transaction, done) : done;
  }

  rest(): void {
    this.#lastSaved = undefined;
  }

  /** Runs one batch's transaction, and collects the answers that came with its COMMIT. */
  async transact<Other extends { kind: string }>(
    work: (transaction: Transaction) => Promise<Saving | Other>,
    options?: TransactOptions,
  ): Promise<SavedBatch | Exclude<Other, Saving>> {
    let startedAt = 0;
    let countTrips = (): number => 0;
    const outcome = await this.#context.turns.transact((transaction) => {
      this.window = undefined;
      startedAt = performance.now();
      const tripsBefore = transaction.roundTrips;
      countTrips = () => transaction.roundTrips - tripsBefore;
      return work(transaction);
    }, options);
    if (!isSaving(outcome)) return outcome as Exclude<Other, Saving>;
    const { answers, ...done } = outcome;
    const [wasInTheWay, rowsDone] = await answers;
    this.#lastSaved = done.checkpoint;
    if (this.#context.turns.isSlice) this.#ownRange = done.checkpoint.range;
    const milliseconds = performance.now() - startedAt;
    return {
      ...done,
      kind: 'advanced',
      rowsDone,
      wasInTheWay,
      startedAt,
      milliseconds,
      roundTrips: countTrips(),
    };
  }

  async claimAndAdvance(
    transaction: Transaction,
    wanted?: Wanted,
  ): Promise<WindowDone | Limited | NoBatch> {
    const expected = this.#lastSaved;
    this.#lastSaved = undefined;
    const claiming = this.claim(transaction, wanted);
    // Looking for the likely window along with the claim saves a round trip.
    let guess: Promise<Window> | undefined;
    if (expected && this.#isOpen(expected) && this.#isPredictable && this.pass.hasPlainWindows) {
      guess = this.pass.windows(transaction, restOf(expected), this.sizer.size);
    }
    const [claim, guessed] = await Promise.all([claiming, guess]);
    if (claim.kind !== 'claimed') return claim;
    if (expected) this.#isPredictable = isAtSamePlace(expected, claim.before);
    return this.advance(transaction, claim.before, this.#isPredictable ? guessed : undefined);
  }

  /** Shares the record's lock, and locks the checkpoint of a free range. */
  async claim(transaction: Transaction, wanted: Wanted = {}): Promise<Claimed | NoBatch> {
    const { journal } = this.#context.turns;
    const [hold, before] = await this.#timed(transaction, () =>
      Promise.all([
        journal.hold(transaction, 'shared'),
        journal.claim(transaction, this.#step, { range: this.#ownRange, ...wanted }),
      ]),
    );
    if (hold === 'finished') return { kind: 'finished' };
    if (hold === 'busy' || !before || !this.#isOpen(before)) return { kind: 'idle' };
    return { kind: 'claimed', before };
  }

  /** Does the work of the next window, and takes a smaller one if that holds too much. */
  async advance(
    transaction: Transaction,
    before: Checkpoint,
    known?: Window,
    limits: BatchLimits = this.sizer,
  ): Promise<WindowDone | Limited> {
    const { pass, sizer } = this;
    for (let window = known; ; window = undefined) {
      window ??= await this.#timed(transaction, () =>
        pass.windows(transaction, restOf(before), sizer.size),
      );
      this.window = window;
      const outcome = await pass.advance(transaction, before, window, limits);
      if (outcome.kind === 'advanced') return { ...outcome, scanned: window.scanned };
      if (outcome.kind === 'limited') return outcome;
      sizer.overflowed(outcome.rowsThatFit);
    }
  }

  /** Sends a batch's last statements. If one of them fails, so does the COMMIT that follows. */
  save(transaction: Transaction, done: WindowDone): Saving {
    const { turns, batching } = this.#context;
    const answers = Promise.all([
      batching.throttle?.isInTheWay(transaction) ?? false,
      turns.journal.save(transaction, done.checkpoint),
    ]);
    answers.catch(() => undefined);
    return { ...done, kind: 'saving', answers };
  }

  /** Whether a checkpoint has work left in this pass. The first pass ends as the second's start. */
  #isOpen({ done, shape }: Checkpoint): boolean {
    return !done && Boolean(shape.noting) === this.pass.isNoting;
  }

  /** Tells the sizer how long a round trip takes, by a step that asks little of the server. */
  async #timed<T>(transaction: Transaction, ask: () => Promise<T>): Promise<T> {
    const tripsBefore = transaction.roundTrips;
    const sentAt = performance.now();
    const value = await ask();
    const trips = transaction.roundTrips - tripsBefore;
    if (trips > 0) this.sizer.observeRoundTrip((performance.now() - sentAt) / trips);
    return value;
  }
}

function isSaving(outcome: { kind: string }): outcome is Saving {
  return outcome.kind === 'saving';
}

type RangePlace = Pick<Checkpoint, 'range' | 'cursor' | 'upto'>;

export function isAtSamePlace(a: RangePlace, b: RangePlace): boolean {
  return isDeepStrictEqual([a.range, a.cursor, a.upto], [b.range, b.cursor, b.upto]);
}

import { asDatamigError, hasCode } from '../../errors/datamig-error.js';
import type { Checkpoint } from '../../ledger/journal.js';
import { RealTransactions } from '../../postgres/connection/database.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { TextRow } from '../../postgres/sql/query.js';
import { readWindow } from '../actions/read-window.js';
import { mostBadRows } from '../bad-rows/tolerance.js';
import type { Limited } from '../canary/row-limit.js';
import type { BatchEnd, Batches, NoBatch } from '../scan/batches.js';
import { restOf } from '../scan/keys.js';
import { isAtSamePlace, type LockedBatches, type Saving } from '../scan/locked-batches.js';
import type { Pass } from '../scan/pass.js';
import type { Window } from '../scan/window.js';
import type { StepContext } from '../step-context.js';
import type { Turns } from '../turns.js';
import { Answers } from './answers.js';
import { MappedRows } from './mapped-rows.js';
import type { Mapping } from './mapping.js';
import { type AheadWrite, planAheadWrite } from './plan-ahead-write.js';
import { UnlockedCalls } from './unlocked-calls.js';

/** A batch that was read and computed while the one before it was written. */
interface Ahead extends AheadWrite {
  /** The checkpoint from which it goes on. */
  from: Checkpoint;
  window: Window;
  bytes: number;
  milliseconds: number;
}

/** Whether a row's version alone tells that a patch for it still holds, and can be compared. */
export function mayOverlap(context: StepContext, { setup, step }: Mapping, pass: Pass): boolean {
  const { bound, control, batching } = context;
  const { space, traits } = setup;
  // One that takes a context might use the database only now and then. What a slice has computed
  // when it ends would be computed again by the next.
  if (step.callback.length > 1 || batching.slice) return false;
  const { kind, family, writable } = space.table.live;
  // Within one real transaction, or under a savepoint, our writes cannot be told by their version.
  const commitsEachBatch =
    bound.plan.transaction === 'per-batch' && control.transactions instanceof RealTransactions;
  const isPlainRun =
    !batching.limit && mostBadRows(bound.plan) === 0 && !pass.sieve?.heldBack.length;
  const hasVersions = writable && (kind === 'p' || (kind === 'r' && family.length === 1));
  const dependsOnRowAlone =
    !traits.writesComeBack &&
    traits.filters.every(({ readsOtherRows, reach }) => !readsOtherRows && !reach.volatile);
  return commitsEachBatch && isPlainRun && hasVersions && dependsOnRowAlone && pass.hasPlainWindows;
}

/**
 * The batches of a map whose callback answers at once. Each transaction reads the next batch before
 * it writes its own, so the client computes while the server writes.
 */
export class OverlappedBatches implements Batches {
  readonly #mapping: Mapping;
  readonly #locked: LockedBatches;
  readonly #answers = new Answers();
  #next: Promise<Ahead | undefined> | undefined;
  #calls: UnlockedCalls | undefined;
  /** Where this worker's last batch ended. The runner's other workers keep out of that range. */
  #reached: Checkpoint | undefined;
  readonly #turns: Turns;
  /** Whether a transaction has failed since the next batch was read. A failover is one cause. */
  #isInDoubt = false;

  constructor(turns: Turns, mapping: Mapping, locked: LockedBatches) {
    this.#turns = turns;
    this.#mapping = mapping;
    this.#locked = locked;
  }

  async commitNext(): Promise<BatchEnd> {
    if (!this.#next && !this.#isInDoubt) await this.#readFirst();
    const ahead = await this.#next;
    this.#next = undefined;
    const usable = this.#isInDoubt ? undefined : ahead;
    this.#isInDoubt = false;
    let end: BatchEnd;
    try {
      end = await this.#commit(usable);
    } catch (error) {
      // The rows' locks may make the batch pass. If not, they give the error in its usual form.
      const hasOverlapped = usable !== undefined || this.#next !== undefined;
      const mayPassLocked = hasCode(
        asDatamigError(error),
        'SQL_ERROR',
        'ROWS_MISSED',
        'KEY_CHANGED',
      );
      this.#isInDoubt = true;
      if (!hasOverlapped || !mayPassLocked) throw error;
      this.#mapping.manner = 'needs locks';
      end = await this.#commit(undefined);
    }
    if (end.kind !== 'advanced') return end;
    this.#keepRange(end.checkpoint);
    this.#answers.afterBatch();
    if (!usable) return end;
    this.#answers.drop(usable.rows);
    const milliseconds = Math.max(end.milliseconds, usable.milliseconds);
    const bytes = Math.max(end.bytes, usable.bytes);
    if (usable.window.last) return { ...end, milliseconds, bytes };
    return { ...end, milliseconds, bytes, size: usable.window.scanned };
  }

  rest(): void {
    this.#calls?.stop(new Error('The worker has stopped'));
    this.#next = undefined;
    this.#keepRange(undefined);
    this.#locked.rest();
  }

  /** The first read has a transaction of its own, so that it takes no batch with it if it fails. */
  async #readFirst(): Promise<void> {
    const from = this.#reached;
    if (!from || from.done || this.#mapping.manner !== 'at once') return;
    try {
      await this.#turns.transact(async (transaction) => {
        const window = await this.#windowAfter(transaction, from);
        if (window) this.#readAhead(transaction, from, window);
      });
    } catch (error) {
      if (!hasCode(error, 'SQL_ERROR')) throw error;
      this.#mapping.manner = 'needs locks';
    }
  }

  #keepRange(reached: Checkpoint | undefined): void {
    const { busyRanges, manner } = this.#mapping;
    if (this.#reached) busyRanges.delete(this.#reached.range);
    this.#reached = manner === 'at once' ? reached : undefined;
    if (this.#reached) busyRanges.add(this.#reached.range);
  }

  #commit(ahead: Ahead | undefined): Promise<BatchEnd> {
    let isRetry = false;
    return this.#locked.transact((transaction) => {
      this.#isInDoubt ||= isRetry;
      const isFirstTry = !isRetry;
      isRetry = true;
      this.#mapping.giveHeadStart(transaction, { answers: this.#answers });
      if (ahead && isFirstTry) return this.#writeAhead(transaction, ahead);
      return this.#writeLocked(transaction);
    });
  }

  async #writeLocked(transaction: Transaction): Promise<Saving | Limited | NoBatch> {
    const locked = this.#locked;
    const others = [...this.#mapping.busyRanges].filter((range) => range !== this.#reached?.range);
    const done = await locked.claimAndAdvance(transaction, { except: others });
    if (done.kind !== 'advanced') return done;
    // The range is kept before its checkpoint is let go.
    this.#keepRange(done.checkpoint);
    return locked.save(transaction, done);
  }

  async #writeAhead(transaction: Transaction, ahead: Ahead): Promise<Saving | Limited | NoBatch> {
    const locked = this.#locked;
    const { from, window, rows } = ahead;
    const after = { ...from, cursor: window.cursor, done: window.last };
    const [claim, following] = await Promise.all([
      locked.claim(transaction, { range: from.range }),
      this.#windowAfter(transaction, after),
    ]);
    // Another runner may have taken the range between two of our transactions.
    if (claim.kind !== 'claimed' || !isAtSamePlace(claim.before, from)) {
      return this.#writeLocked(transaction);
    }
    if (following) this.#readAhead(transaction, after, following, rows);
    this.#mapping.giveHeadStart(transaction, { answers: this.#answers, ready: ahead });
    const done = await locked.advance(transaction, claim.before, window);
    return done.kind === 'advanced' ? locked.save(transaction, done) : done;
  }

  /** The window to read ahead, if there is to be one. */
  async #windowAfter(transaction: Transaction, from: Checkpoint): Promise<Window | undefined> {
    const { pass, sizer } = this.#locked;
    if (from.done || this.#next || this.#mapping.manner !== 'at once') return undefined;
    return pass.windows(transaction, restOf(from), sizer.size);
  }

  /** If the read fails, so do the transaction's later statements, which report it. */
  #readAhead(
    transaction: Transaction,
    from: Checkpoint,
    window: Window,
    current?: MappedRows,
  ): void {
    this.#next = this.#compute(transaction, from, window, current).catch(() => undefined);
  }

  async #compute(
    transaction: Transaction,
    from: Checkpoint,
    window: Window,
    current: MappedRows | undefined,
  ): Promise<Ahead | undefined> {
    const { setup, step } = this.#mapping;
    const { sizer } = this.#locked;
    const texts: TextRow[] = [];
    const read = await readWindow(transaction, setup, window, {
      way: 'with versions',
      limits: sizer,
      onRow: (text) => texts.push(text),
    });
    if (read.kind === 'overflow') {
      sizer.overflowed(read.rowsThatFit);
      return undefined;
    }
    const startedAt = performance.now();
    const rows = new MappedRows(setup.space.table, texts);
    const calls = new UnlockedCalls(setup.context, step, rows);
    this.#calls = calls;
    this.#answers.fill(rows, current);
    const end = await calls.inOrder();
    this.#answers.add(rows);
    if (end === 'stopped') return undefined;
    if (end === 'needs locks') {
      this.#mapping.manner = 'needs locks';
      return undefined;
    }
    const write = planAheadWrite(setup, window, rows);
    return {
      ...write,
      from,
      window,
      bytes: read.bytes,
      milliseconds: performance.now() - startedAt,
    };
  }
}

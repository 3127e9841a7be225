import type { KeptBadRow } from '../../ledger/bad-rows.js';
import { type Checkpoint, setAsideIn } from '../../ledger/journal.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { BatchLimits, Overflow } from '../scan/batch-sizer.js';
import type { TableScan } from '../scan/table-scan.js';
import { type KeyedRows, type Window, windowOfPicks } from '../scan/window.js';
import type { StepContext } from '../step-context.js';
import { tooManyBadRows } from './bad-rows-error.js';
import { heldBackFrom } from './held-back.js';
import { remainingKeys } from './keys-of-window.js';
import { toBadRow } from './row-fault.js';
import { type Sifted, sift } from './sift.js';
import { isAllOrNothing, mostBadRows } from './tolerance.js';
import { noLimits, nothingWritten, type WindowWrite, type WindowWritten } from './window-write.js';

export interface Sieved extends WindowWritten {
  /** How many of the `matched` rows were set aside. */
  setAside: number;
}

/** Writes the windows of one step, and sets their bad rows aside where the run may do so. */
export class Sieve {
  readonly #context: StepContext;
  readonly #scan: TableScan;
  readonly #write: WindowWrite;
  /** The rows that an earlier step has set aside. They must not get this step without that one. */
  readonly heldBack: readonly KeyedRows[];

  private constructor(
    context: StepContext,
    scan: TableScan,
    write: WindowWrite,
    heldBack: KeyedRows[],
  ) {
    this.#context = context;
    this.#scan = scan;
    this.#write = write;
    this.heldBack = heldBack;
  }

  static async open(
    context: StepContext,
    transaction: Transaction,
    scan: TableScan,
    write: WindowWrite,
  ): Promise<Sieve> {
    return new Sieve(context, scan, write, await heldBackFrom(context, transaction, scan));
  }

  async write(db: Transaction, given: Window, limits: BatchLimits): Promise<Sieved | Overflow> {
    const { journal } = this.#context.turns;
    const window = { ...given, heldBack: this.heldBack };
    const most = mostBadRows(this.#context.bound.plan);
    if (most === 0) {
      const outcome = await this.#write(db, window, limits);
      return outcome.kind === 'overflow' ? outcome : { ...outcome, setAside: 0 };
    }
    // This may open a cursor, which a rollback to a savepoint would close.
    await window.beforeStrayWrite?.(db);
    let room = most;
    const sifted = await this.#sift(db, window, limits, async () => {
      room = Math.max(most - setAsideIn(await journal.checkpoints(db)), 0);
      return room;
    });
    if (sifted.kind === 'overflow') return sifted;
    const added = this.#describe(sifted);
    if (added.length > room) {
      throw tooManyBadRows(this.#context, [...(await journal.badRows(db)), ...added]);
    }
    if (added.length > 0) await journal.changeBadRows(db, { removed: [], added });
    return { ...sifted, matched: sifted.matched + added.length, setAside: added.length };
  }

  /** Tries rows again that were set aside. One that is gone or no longer matches is let go. */
  async retry(db: Transaction, removed: readonly KeptBadRow[]): Promise<Sieved> {
    const { space, step } = this.#scan;
    const keys = await remainingKeys(
      db,
      space,
      removed.map(({ key }) => key),
    );
    const last = keys.at(-1);
    let sifted: Sifted | Overflow = { ...nothingWritten, refused: [] };
    if (last) {
      let window = windowOfPicks(keys, last, false);
      if (step.pick !== 'first') window = { ...window, picks: undefined, only: keys };
      sifted = await this.#sift(db, window, noLimits, async () => keys.length);
    }
    if (sifted.kind === 'overflow') throw new Error('A batch with no limits has overflowed');
    const added = this.#describe(sifted);
    await this.#context.turns.journal.changeBadRows(db, { removed, added });
    return { ...sifted, matched: sifted.matched + added.length, setAside: added.length };
  }

  #sift(
    transaction: Transaction,
    window: Window,
    limits: BatchLimits,
    room: () => Promise<number>,
  ): Promise<Sifted | Overflow> {
    const { bound, control, batching } = this.#context;
    const { transactions } = control;
    let longTransaction: object | undefined;
    if (isAllOrNothing(this.#context)) {
      longTransaction = transactions.recovers ? transaction : transactions;
    }
    const checksDeferred = bound.plan.transaction === 'per-batch' || batching.checksEarly === true;
    const { counter } = bound;
    const { space } = this.#scan;
    return sift(
      { transaction, counter, space, window, limits, write: this.#write, checksDeferred },
      { longTransaction, room },
    );
  }

  #describe({ refused }: Sifted): KeptBadRow[] {
    return refused.map((row) => toBadRow(this.#context, this.#scan, row));
  }
}

/** The shape of a checkpoint, once that has set more rows aside, or fewer. */
export function withSetAside({ shape }: Checkpoint, more: number): Checkpoint['shape'] {
  if (more === 0) return shape;
  return { ...shape, setAside: (shape.setAside ?? 0) + more };
}

import type { Hold, Journal } from '../ledger/journal.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import type { RunControl } from './control.js';
import { sleep } from './sleep.js';

/** Does some work in a transaction. In a `single` migration it is the same one each time. */
export type Transact = <T>(
  work: (transaction: Transaction) => Promise<T>,
  options?: TransactOptions,
) => Promise<T>;

export interface TransactOptions {
  /** Whether it is tried once even if the run has been asked to stop. */
  outlastsStop?: boolean;
}

/** A runner can be kept from its turn, because the run is finished or its own slice is over. */
export type Turn<T> = { kind: 'taken'; value: T } | { kind: 'finished' } | { kind: 'yielded' };

type TurnAttempt<T> = Turn<T> | { kind: 'busy' };

interface TurnsOptions {
  journal: Journal;
  transact: Transact;
  control: RunControl;
  sliceMs?: number | undefined;
}

/** Gives a runner its transactions, and has it take turns with the run's other runners. */
export class Turns {
  readonly journal: Journal;
  readonly transact: Transact;
  /** A runner that does only a slice yields where another would wait. */
  readonly isSlice: boolean;
  readonly #sliceEndsAt: number;
  readonly #control: RunControl;

  constructor({ journal, transact, control, sliceMs }: TurnsOptions) {
    this.journal = journal;
    this.transact = transact;
    this.isSlice = sliceMs !== undefined;
    this.#sliceEndsAt = performance.now() + (sliceMs ?? Number.POSITIVE_INFINITY);
    this.#control = control;
  }

  get isSliceOver(): boolean {
    return performance.now() > this.#sliceEndsAt;
  }

  /** Does some work in one transaction, while no other runner can do any. */
  async alone<T>(work: (transaction: Transaction) => Promise<T>): Promise<Turn<T>> {
    for (;;) {
      const attempt = await this.transact(async (transaction): Promise<TurnAttempt<T>> => {
        const hold = await this.journal.hold(transaction, 'alone');
        if (hold !== 'held') return { kind: hold };
        return { kind: 'taken', value: await work(transaction) };
      });
      if (attempt.kind !== 'busy') return attempt;
      if (this.isSlice) return { kind: 'yielded' };
      await this.waitForOthers();
    }
  }

  /** Looks at the run's record between batches. It throws if the migration has been paused. */
  checkIn(): Promise<Hold> {
    return this.transact((transaction) => this.journal.hold(transaction, 'shared'));
  }

  async waitForOthers(): Promise<void> {
    const { emit, stop } = this.#control;
    emit({ type: 'wait', reason: 'another runner, which is at work on this migration' });
    await sleep(50 + Math.random() * 100, stop);
  }
}

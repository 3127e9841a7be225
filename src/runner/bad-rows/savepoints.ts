import type { DatamigError } from '../../errors/datamig-error.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { RunCounter } from '../../tables/counts/run-counter.js';
import { isRowFault } from './row-fault.js';

export type Trial<T> = { kind: 'passed'; value: T } | { kind: 'refused'; error: DatamigError };

/** Checks what COMMIT would. The rollback leaves each constraint as deferred as it was. */
const commitChecks = [
  'savepoint datamig_check',
  'set constraints all immediate',
  'rollback to datamig_check',
  'release datamig_check',
];

let made = 0;

/** A place in a transaction to go back to. */
export class Savepoint {
  readonly #transaction: Transaction;
  readonly #counter: RunCounter;
  readonly #name: string;
  readonly #dropLaterActions: () => void;

  private constructor(transaction: Transaction, counter: RunCounter) {
    made += 1;
    this.#transaction = transaction;
    this.#counter = counter;
    this.#name = `datamig_trial_${made}`;
    this.#dropLaterActions = transaction.markActions();
  }

  static async set(transaction: Transaction, counter: RunCounter): Promise<Savepoint> {
    const savepoint = new Savepoint(transaction, counter);
    await transaction.script([`savepoint ${savepoint.#name}`]);
    return savepoint;
  }

  /**
   * Does some work, and leaves the savepoint for the caller to keep or undo. If a row may have made
   * the work fail, it is undone here. Any other error is thrown.
   */
  async try<T>(work: () => Promise<T>, checksDeferred: boolean): Promise<Trial<T>> {
    try {
      const value = await work();
      if (checksDeferred) await this.#transaction.script(commitChecks);
      return { kind: 'passed', value };
    } catch (thrown) {
      const error = this.#transaction.explain(thrown);
      if (this.#transaction.signal.aborted || !isRowFault(error)) throw thrown;
      await this.undo();
      return { kind: 'refused', error };
    }
  }

  /** The server tracks a savepoint that was kept until the transaction ends. */
  keep(): Promise<void> {
    return this.#transaction.script([`release ${this.#name}`]);
  }

  async undo(): Promise<void> {
    await this.#transaction.script([`rollback to ${this.#name}`, `release ${this.#name}`]);
    this.#dropLaterActions();
    this.#counter.noteRollback();
  }
}

/**
 * More than 64 kept subtransactions in one transaction slow the whole server. This many may be kept
 * by its batches, and as many again by the search within one batch.
 */
export const mostKept = 24;

const keptBy = new WeakMap<object, number>();

/** Whether one more savepoint may be kept. `owner` stands for one real transaction. */
export function mayKeepAnother(owner: object): boolean {
  const kept = keptBy.get(owner) ?? 0;
  keptBy.set(owner, kept + 1);
  return kept < mostKept;
}

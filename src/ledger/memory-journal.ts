import type { Transaction } from '../postgres/transaction.js';
import type { Checkpoint, Hold, Journal } from './journal.js';

/** Progress that need not outlive the process: in a dry run, a test, `runMigration`, or within one transaction. */
export class MemoryJournal implements Journal {
  #committed: readonly Checkpoint[];
  readonly #drafts = new WeakMap<Transaction, readonly Checkpoint[]>();

  constructor(checkpoints: readonly Checkpoint[] = []) {
    this.#committed = checkpoints;
  }

  async hold(): Promise<Hold> {
    return 'held';
  }

  async checkpoints(transaction: Transaction): Promise<Checkpoint[]> {
    return [...(this.#drafts.get(transaction) ?? this.#committed)];
  }

  async claim(transaction: Transaction, step: number): Promise<Checkpoint | undefined> {
    const open = (await this.checkpoints(transaction)).filter(
      (checkpoint) => checkpoint.step === step && !checkpoint.done,
    );
    return open.sort((a, b) => a.range - b.range)[0];
  }

  async save(transaction: Transaction, saved: Checkpoint): Promise<number> {
    if (!this.#drafts.has(transaction)) {
      transaction.afterCommit(() => {
        this.#committed = this.#drafts.get(transaction) ?? [];
      });
    }
    const others = (await this.checkpoints(transaction)).filter(
      ({ step, range }) => step !== saved.step || range !== saved.range,
    );
    this.#drafts.set(transaction, [...others, saved]);
    return others.reduce((sum, { step, scanned }) => sum + (step === saved.step ? scanned : 0), saved.scanned);
  }

  async finish(): Promise<void> {
    this.#committed = [];
  }
}

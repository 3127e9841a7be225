import type { Transaction } from '../postgres/connection/transaction.js';
import type { BadRowChange, KeptBadRow } from './bad-rows.js';

/** The bad rows of a memory journal. A transaction's changes count for others once it commits. */
export class MemoryBadRows {
  #committed: readonly KeptBadRow[];
  readonly #drafts = new WeakMap<Transaction, readonly KeptBadRow[]>();

  constructor(rows: readonly KeptBadRow[]) {
    this.#committed = rows;
  }

  read(transaction: Transaction): readonly KeptBadRow[] {
    return this.#drafts.get(transaction) ?? this.#committed;
  }

  change(transaction: Transaction, { removed, added }: BadRowChange): void {
    const gone = new Set(removed.map(({ id }) => id));
    const rows = [...this.read(transaction).filter(({ id }) => !gone.has(id)), ...added];
    if (!this.#drafts.has(transaction)) {
      transaction.afterCommit(() => {
        this.#committed = this.read(transaction);
      });
    }
    this.#drafts.set(transaction, rows);
  }
}

import type { Transaction } from '../postgres/connection/transaction.js';
import type { Key } from '../tables/rows/key-range.js';
import type { BadRowChange, KeptBadRow } from './bad-rows.js';
import type { Checkpoint, Hold, Journal } from './journal.js';
import { MemoryBadRows } from './memory-bad-rows.js';

/**
 * Keeps progress that need not outlive the process: in a dry run, a test, `runMigration`, or within
 * one transaction.
 */
export class MemoryJournal implements Journal {
  #committed: readonly Checkpoint[];
  /** What each open transaction has saved. It counts for others only once that has committed. */
  readonly #drafts = new WeakMap<Transaction, readonly Checkpoint[]>();

  /** The noted keys of each step. A key is kept as one string, which is smaller than an array. */
  readonly #picks = new Map<number, string[]>();
  readonly #readEarlierPicks: Journal['readPicks'] | undefined;
  readonly #badRows: MemoryBadRows;

  /** `readEarlierPicks` gives the keys that were noted with the given checkpoints. */
  constructor(
    checkpoints: readonly Checkpoint[] = [],
    readEarlierPicks?: Journal['readPicks'],
    badRows: readonly KeptBadRow[] = [],
  ) {
    this.#badRows = new MemoryBadRows(badRows);
    this.#committed = checkpoints;
    this.#readEarlierPicks = readEarlierPicks;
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
    const otherRanges = others.filter(({ step }) => step === saved.step);
    return otherRanges.reduce((sum, { scanned }) => sum + scanned, saved.scanned);
  }

  async savePicks(
    transaction: Transaction,
    step: number,
    from: number,
    keys: readonly Key[],
  ): Promise<void> {
    const picks =
      this.#picks.get(step) ?? (await this.readPicks(transaction, step, 0, from)).map(joinKey);
    picks.length = from;
    for (const key of keys) picks.push(joinKey(key));
    this.#picks.set(step, picks);
  }

  async readPicks(
    transaction: Transaction,
    step: number,
    from: number,
    to: number,
  ): Promise<Key[]> {
    const picks = this.#picks.get(step);
    if (picks) return picks.slice(from, to).map((joined) => joined.split('\0'));
    if (from >= to || !this.#readEarlierPicks) return [];
    return this.#readEarlierPicks(transaction, step, from, to);
  }

  async badRows(transaction: Transaction): Promise<readonly KeptBadRow[]> {
    return this.#badRows.read(transaction);
  }

  async changeBadRows(transaction: Transaction, change: BadRowChange): Promise<void> {
    this.#badRows.change(transaction, change);
  }

  async finish(): Promise<void> {
    this.#committed = [];
  }
}

/** NUL is a safe separator, since the server's text cannot hold it. */
function joinKey(key: Key): string {
  return key.join('\0');
}

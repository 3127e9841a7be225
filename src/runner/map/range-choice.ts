import type { Checkpoint, Journal } from '../../ledger/journal.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { NoBatch } from '../scan/batches.js';
import { type Claimed, isAtSamePlace, type LockedBatches } from '../scan/locked-batches.js';

/** A range in which another runner has overtaken us. */
interface Contested {
  lastSeen: Checkpoint | undefined;
  since: number;
  /** If its cursor stands still for this long, the other runner is taken to have left. */
  patienceMs: number;
}

/**
 * Picks the range for which a worker makes calls. No lock keeps it between two transactions, so two
 * workers could both make the calls for one window, although only one would write it. This makes
 * that rare: a worker keeps to its range, and leaves a range to whoever is at work in it.
 */
export class RangeChoice {
  readonly #journal: Journal;
  readonly #locked: LockedBatches;
  readonly #busy: Set<number>;
  readonly #contested = new Map<number, Contested>();
  #range: number | undefined;

  /** `busy` is shared by the workers of one runner. */
  constructor(journal: Journal, locked: LockedBatches, busy: Set<number>) {
    this.#journal = journal;
    this.#locked = locked;
    this.#busy = busy;
  }

  async claim(transaction: Transaction): Promise<Claimed | NoBatch> {
    if (this.#range !== undefined) {
      const claim = await this.#locked.claim(transaction, { range: this.#range });
      if (claim.kind !== 'idle') return claim;
      this.release();
    }
    const seen = new Set<number>();
    for (;;) {
      const claim = await this.#locked.claim(transaction, { except: [...this.#busy] });
      if (claim.kind !== 'claimed') return claim;
      const { before } = claim;
      if (seen.has(before.range)) return { kind: 'idle' };
      seen.add(before.range);
      // Saving a checkpoint sends its range to the end of the queue.
      await this.#journal.save(transaction, before);
      if (this.#busy.has(before.range) || this.#isTaken(before)) continue;
      this.#range = before.range;
      this.#busy.add(before.range);
      return claim;
    }
  }

  /** Notes that another runner has moved a range's cursor while we made calls that took so long. */
  overtaken(range: number, callMs: number): void {
    const patienceMs = 1000 + 3 * callMs;
    this.#contested.set(range, { lastSeen: undefined, since: 0, patienceMs });
    this.release();
  }

  get range(): number | undefined {
    return this.#range;
  }

  release(): void {
    if (this.#range !== undefined) this.#busy.delete(this.#range);
    this.#range = undefined;
  }

  #isTaken(checkpoint: Checkpoint): boolean {
    const contested = this.#contested.get(checkpoint.range);
    if (!contested) return false;
    if (!contested.lastSeen || !isAtSamePlace(contested.lastSeen, checkpoint)) {
      contested.lastSeen = checkpoint;
      contested.since = performance.now();
    }
    if (performance.now() - contested.since < contested.patienceMs) return true;
    this.#contested.delete(checkpoint.range);
    return false;
  }
}

import { showSize } from '../../input/size.js';
import { selectOne } from '../../postgres/sql/query.js';
import type { RunControl } from '../control.js';
import { askServer, warnOfRefusal } from './health/gauge.js';
import type { Rest } from './signal.js';

const positionQuery = `select pg_current_wal_insert_lsn() - '0/0' as position`;

/** A debt this small is carried over, since resting would cost more than it is worth. */
const toleranceMs = 20;
/** How far ahead of the rate the batches that are under way should get. */
const burstMs = 100;
/** What others write while we rest is remembered only this far, so a burst is not paid for long. */
const longestMemoryMs = 10_000;
/** How much of the weight of earlier batches is left after each new one. */
const fading = 0.75;

/**
 * Keeps the server's WAL within a rate. It counts all WAL, whoever wrote it, so that runners on
 * other machines and the application share the one limit. Amounts are kept in milliseconds: the
 * time that so much WAL takes at the allowed rate.
 */
export class WalBudget {
  readonly #bytesPerSecond: number;
  #last: { position: number; at: number } | undefined;
  #isUnknown = false;
  #debtMs = 0;
  #batchesUnread = 0;
  /** Running sums over the last few batches, for the cost of a row. */
  #recent = { rows: 0, excessMs: 0 };

  constructor(bytesPerSecond: number) {
    this.#bytesPerSecond = bytesPerSecond;
  }

  /** The most rows that all workers together should pick at once. */
  get maxRows(): number {
    const { rows, excessMs } = this.#recent;
    if (rows === 0 || excessMs <= 0) return Number.POSITIVE_INFINITY;
    return (burstMs * rows) / excessMs;
  }

  noteBatch(rows: number): void {
    this.#batchesUnread += 1;
    this.#recent.rows += rows;
  }

  /** Reads how much WAL is new, and gives the rest that would bring it within the rate. */
  async restDue(control: RunControl): Promise<Rest | undefined> {
    if (!this.#isUnknown) await this.#read(control);
    if (this.#isUnknown) return undefined;
    if (this.#debtMs <= toleranceMs) return undefined;
    const reason = `the cap of ${showSize(this.#bytesPerSecond)} of WAL per second`;
    return { reason, milliseconds: this.#debtMs };
  }

  async #read(control: RunControl): Promise<void> {
    const askedAt = performance.now();
    try {
      const reading = await askServer(control, (db) =>
        selectOne<{ position: number }>(db, positionQuery),
      );
      if (!reading) return;
      const { position } = reading;
      // Where another worker's reading has overtaken this one, some WAL would be counted twice.
      const last = this.#last;
      const isStale = last && last.at > askedAt && last.position > position;
      if (!isStale) this.#account(position, performance.now());
    } catch (error) {
      warnOfRefusal(control, 'The WAL rate', error);
      this.#isUnknown = true;
    }
  }

  #account(position: number, at: number): void {
    const last = this.#last ?? { position, at };
    this.#last = { position, at };
    // After a failover the position can go back.
    const written = Math.max(position - last.position, 0);
    const excessMs = (1000 * written) / this.#bytesPerSecond - (at - last.at);
    const debtMs = Math.max(this.#debtMs + excessMs, 0);
    if (this.#batchesUnread === 0) {
      this.#debtMs = Math.min(debtMs, Math.max(this.#debtMs, longestMemoryMs));
      return;
    }
    this.#batchesUnread = 0;
    this.#debtMs = debtMs;
    const recent = this.#recent;
    this.#recent = {
      rows: recent.rows * fading,
      excessMs: (recent.excessMs + Math.max(excessMs, 0)) * fading,
    };
  }
}

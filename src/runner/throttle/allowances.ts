import { LockQueue } from './lock-queue.js';
import { WalBudget } from './wal-budget.js';

export interface AllowanceLimits {
  maxRowsPerSecond?: number | undefined;
  /** In bytes a second. */
  maxWalRate?: number | undefined;
  backOff?: boolean | undefined;
}

/** What batches use up. Runs whose throttles have the same allowances keep to one limit in all. */
export class Allowances {
  readonly maxRowsPerSecond: number | undefined;
  readonly wal: WalBudget | undefined;
  readonly lockQueue: LockQueue | undefined;
  #nextBatchAt = 0;

  constructor({ maxRowsPerSecond, maxWalRate, backOff }: AllowanceLimits) {
    this.maxRowsPerSecond = maxRowsPerSecond;
    if (maxWalRate !== undefined) this.wal = new WalBudget(maxWalRate);
    if (backOff) this.lockQueue = new LockQueue();
  }

  /** How long it is until the rows picked so far are within the cap. */
  get rowDebtMs(): number {
    return this.#nextBatchAt - performance.now();
  }

  noteBatch(rows: number, startedAt: number): void {
    this.wal?.noteBatch(rows);
    if (!this.maxRowsPerSecond) return;
    const cost = (1000 * rows) / this.maxRowsPerSecond;
    this.#nextBatchAt = Math.max(this.#nextBatchAt, startedAt) + cost;
  }
}

import { RowLimit } from './row-limit.js';

/** Shares the rows of `--limit` among the targets of one migration, which take their turns. */
export class Canary {
  readonly #rows: number;
  readonly #limits = new Map<string, RowLimit>();

  constructor(rows: number) {
    this.#rows = rows;
  }

  /** How many rows the targets before this one have left for it. */
  leftFor(target: string): number {
    let left = this.#rows;
    for (const [earlier, limit] of this.#limits) {
      if (earlier === target) break;
      left -= limit.picked;
    }
    return Math.max(left, 0);
  }

  /** A dry run that starts over asks again, and its earlier attempt then no longer counts. */
  limitFor(target: string): RowLimit {
    const limit = new RowLimit(this.leftFor(target));
    this.#limits.set(target, limit);
    return limit;
  }
}

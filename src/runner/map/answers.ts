import type { MappedRows } from './mapped-rows.js';

/** Answers that this many batches in a row have had no use for are dropped. */
const mostIdleBatches = 3;

/**
 * What a map's callback has answered for rows that are not yet committed. With it, the callback is
 * called again only for a row whose values have changed.
 */
export class Answers {
  /** The newest come first. */
  #kept: { rows: MappedRows; idleBatches: number }[] = [];

  add(rows: MappedRows): void {
    this.#kept.unshift({ rows, idleBatches: 0 });
  }

  /** Gives each of these rows the answer that is known for it. `apart` is known to have none. */
  fill(rows: MappedRows, apart?: MappedRows): void {
    for (const kept of this.#kept) {
      if (kept.rows === apart) continue;
      for (const index of rows.texts.keys()) {
        if (!rows.isAnswered(index) && rows.reuse(index, kept.rows)) kept.idleBatches = 0;
      }
    }
  }

  drop(rows: MappedRows): void {
    this.#kept = this.#kept.filter((kept) => kept.rows !== rows);
  }

  afterBatch(): void {
    for (const kept of this.#kept) kept.idleBatches += 1;
    this.#kept = this.#kept.filter(({ idleBatches }) => idleBatches < mostIdleBatches);
  }
}

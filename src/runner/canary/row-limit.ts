import type { Checkpoint } from '../../ledger/journal.js';

/**
 * How many rows a run may pick under `--limit`. What it has picked is read from its checkpoints and
 * is not tallied here, since a batch whose COMMIT went unanswered may or may not have counted.
 */
export class RowLimit {
  readonly #rows: number;
  #pickedAtStart: number | undefined;
  #picked = 0;

  constructor(rows: number) {
    this.#rows = rows;
  }

  /** The rows that were picked between the first look at the checkpoints and the latest. */
  get picked(): number {
    return this.#picked;
  }

  /** Gives the number of rows that may still be picked. */
  leftAfter(checkpoints: readonly Checkpoint[]): number {
    const writing = checkpoints.filter(({ shape }) => !shape.noting);
    const total = writing.reduce(
      (sum, { matched, shape }) => sum + matched + (shape.retried ?? 0),
      0,
    );
    this.#pickedAtStart ??= total;
    this.#picked = total - this.#pickedAtStart;
    return Math.max(this.#rows - this.#picked, 0);
  }
}

/** The limit leaves no room for the next row that the step picks, and nothing was done. */
export interface Limited {
  kind: 'limited';
}

/** The first batch is small, since the rows may be large or the callback slow. */
const usualFirstSize = 20;
const largestSize = 50_000;
/** The most text that a batch reads. It takes several times as much memory once it is decoded. */
const largestBytes = 4 * 2 ** 20;
const fastestGrowth = 4;
/** A batch that was mostly round trips was far too small, and the next may grow more. */
const fastestDistantGrowth = 16;
/** A batch waits for three or four round trips. Its work may take as long as this many. */
const tripsOfWork = 12;
/**
 * A bad row wastes its batch's first try. Below this size, that costs less than more batches do.
 */
const sizeAmongBadRows = 2000;

export interface BatchCost {
  scanned: number;
  matched: number;
  bytes: number;
  milliseconds: number;
  roundTrips?: number;
  /** The size with which it was read, where that was before the last batch was observed. */
  size?: number;
}

export interface SizerOptions {
  fixed: number | undefined;
  targetMs: number;
  maxSize: number | undefined;
  firstSize?: number | undefined;
  /** The most rows that one batch should pick. It is read anew after each batch. */
  readonly maxRows: number | undefined;
}

/** A filter can go from matching no rows to matching all, so a batch is cut short at these. */
export interface BatchLimits {
  readonly rowLimit: number;
  readonly byteLimit: number;
}

/** The window holds more than the limits allow, and nothing was done. */
export interface Overflow {
  kind: 'overflow';
  rowsThatFit: number;
}

/** Decides how many rows the next batch looks at. */
export class BatchSizer implements BatchLimits {
  size: number;
  rowLimit = Number.POSITIVE_INFINITY;
  readonly byteLimit: number = Number.POSITIVE_INFINITY;
  readonly #options: SizerOptions;
  #roundTripMs: number | undefined;
  #ceiling = largestSize;
  #quickest = Number.POSITIVE_INFINITY;

  constructor(options: SizerOptions) {
    const firstSize = Math.max(usualFirstSize, options.firstSize ?? 0);
    const { fixed, maxSize = firstSize, maxRows = firstSize } = options;
    this.#options = options;
    this.size = fixed ?? Math.min(firstSize, maxSize, maxRows);
    if (fixed === undefined) {
      this.rowLimit = firstSize;
      this.byteLimit = largestBytes;
    }
  }

  observeRoundTrip(milliseconds: number): void {
    this.#roundTripMs = Math.min(this.#roundTripMs ?? milliseconds, milliseconds);
  }

  observe(cost: BatchCost): void {
    const { scanned, matched, bytes, milliseconds, roundTrips = 0, size = this.size } = cost;
    const { fixed, targetMs, maxSize = largestSize, maxRows = largestSize } = this.#options;
    if (fixed !== undefined || scanned === 0) return;
    if (matched > 0) this.#quickest = Math.min(this.#quickest, milliseconds);
    // Round trips or a slow API can put a floor under every batch's time. Shrinking to one row
    // would not get below it.
    const goalMs = Math.max(targetMs, 2 * Math.min(this.#quickest, milliseconds));
    const factor = Math.min(
      Math.max(
        Math.min(goalMs / milliseconds, fastestGrowth),
        this.#room(milliseconds, roundTrips),
        0.25,
      ),
      (0.5 * largestBytes) / bytes,
      maxRows / matched,
    );
    this.#ceiling = Math.min(this.#ceiling * 1.1, largestSize);
    // The last batch of a range is short, and its being quick says nothing of a full one.
    if (scanned < size && factor >= 1) return;
    this.size = Math.max(1, Math.floor(Math.min(scanned * factor, this.#ceiling, maxSize)));
    const enough = Math.ceil(2 * matched * factor);
    // The limit comes down only when batches have to shrink.
    const floor = factor >= 1 ? this.rowLimit : 0;
    this.rowLimit = Math.max(usualFirstSize, enough, floor);
  }

  /** How many times larger a batch could be before its work outweighed its round trips. */
  #room(milliseconds: number, roundTrips: number): number {
    const tripMs = this.#roundTripMs ?? 0;
    const workMs = Math.max(milliseconds - roundTrips * tripMs, 0.001);
    return Math.min((tripsOfWork * tripMs) / workMs, fastestDistantGrowth);
  }

  /** Shrinks the next batches, after one had a bad row. They grow back slowly. */
  metBadRow(): void {
    if (this.size > sizeAmongBadRows) this.halve();
  }

  /** Shrinks the next batch, after one was cut short at `rows` rows. */
  overflowed(rows: number): void {
    this.size = Math.max(1, Math.min(rows, this.size - 1));
  }

  /** Halves the next batch after a timeout. It gives false if the batch cannot get smaller. */
  halve(): boolean {
    if (this.#options.fixed !== undefined || this.size === 1) return false;
    this.size = Math.floor(this.size / 2);
    this.#ceiling = this.size;
    return true;
  }
}

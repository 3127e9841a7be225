import type { Progress } from '../../ledger/record.js';

/** How many readings the plot shows, and the time left is worked out from. */
const keptReadings = 30;
/** How many of them make the current rate. One alone jumps with each batch. */
const currentReadings = 5;

interface RatePeriod {
  rows: number;
  milliseconds: number;
}

/** The speed of one run, as a watcher has seen it. The runners know only their own average. */
export class RateHistory {
  readonly #stretches: RatePeriod[] = [];
  #last: { step: number; rowsDone: number; at: number } | undefined;

  note({ step, rowsDone }: Progress, at: number): void {
    const last = this.#last;
    this.#last = { step, rowsDone, at };
    if (!last) return;
    // The count starts again with each step, and after a step has noted its keys.
    if (last.step !== step || rowsDone < last.rowsDone) {
      this.#stretches.length = 0;
      return;
    }
    this.#stretches.push({ rows: rowsDone - last.rowsDone, milliseconds: at - last.at });
    if (this.#stretches.length > keptReadings) this.#stretches.shift();
  }

  /** Rows a second, oldest first. */
  get rates(): number[] {
    return this.#stretches.map((stretch) => rateOf([stretch]));
  }

  /** The progress with its speed and its time left as of late, once they have been seen. */
  applyTo(progress: Progress): Progress {
    if (this.#stretches.length === 0) return progress;
    const rowsPerSecond = Math.round(rateOf(this.#stretches.slice(-currentReadings)));
    const recent = rateOf(this.#stretches);
    if (recent === 0) return { ...progress, rowsPerSecond, timeLeftMs: undefined };
    const timeLeftMs = Math.round((1000 * (progress.rowsTotal - progress.rowsDone)) / recent);
    return { ...progress, rowsPerSecond, timeLeftMs };
  }
}

function rateOf(stretches: readonly RatePeriod[]): number {
  const rows = stretches.reduce((sum, stretch) => sum + stretch.rows, 0);
  const milliseconds = stretches.reduce((sum, stretch) => sum + stretch.milliseconds, 0);
  return (1000 * rows) / milliseconds;
}

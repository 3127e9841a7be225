import type { Checkpoint } from '../../ledger/journal.js';
import { type Progress, progressOf } from '../../ledger/record.js';
import type { RunControl } from '../control.js';

type Subject = Pick<Progress, 'step' | 'steps' | 'table'>;

/** Turns the counts of scanned rows in one pass into progress events. */
export class ProgressMeter {
  readonly #control: RunControl;
  readonly #subject: Subject;
  #start: { at: number; rows: number } | undefined;
  #rowsTotal = 0;

  constructor(control: RunControl, subject: Subject) {
    this.#control = control;
    this.#subject = subject;
  }

  /** Takes the figures from checkpoints that were just read, which include other runners' work. */
  reset(ranges: readonly Checkpoint[]): void {
    const rowsDone = ranges.reduce((sum, { scanned }) => sum + scanned, 0);
    const estimated = ranges.reduce((sum, { estimate }) => sum + estimate, 0);
    this.#rowsTotal = ranges.every(({ done }) => done) ? rowsDone : estimated;
    this.#start ??= { at: performance.now(), rows: rowsDone };
    this.advance(rowsDone);
  }

  advance(rowsDone: number): void {
    const { at = 0, rows = 0 } = this.#start ?? {};
    const rate = Math.round((1000 * (rowsDone - rows)) / (performance.now() - at));
    const progress = progressOf({
      ...this.#subject,
      rowsDone,
      rowsTotal: this.#rowsTotal,
      rowsPerSecond: rate || undefined,
    });
    this.#control.emit({ type: 'progress', ...progress });
  }
}

import type { Counts } from '../tables/counts/counts.js';
import type { BadRows } from './bad-rows/report.js';

export interface Totals {
  counts: Counts;
  /** The rows that each step picked. A step that scans no table has undefined. */
  matched: (number | undefined)[];
  badRows?: BadRows | undefined;
}

/** This runner took the run to its end. */
export interface Completed {
  kind: 'completed';
  totals: Totals;
  /** How many batches this runner committed. */
  batches: number;
}

/** This runner took the run as far as its limit of rows allows, and work is left. */
export interface Halted extends Omit<Completed, 'kind'> {
  kind: 'limited';
}

/** How a run ended for this runner. `worked` says whether the runner did any of the work. */
export type Outcome =
  | Completed
  | Halted
  /** Another runner got to the end first, or an attempt did whose COMMIT went unanswered. */
  | { kind: 'finished'; worked: boolean }
  /** The slice is over, and work is left. */
  | { kind: 'yielded'; worked: boolean };

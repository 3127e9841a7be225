/** What was measured in one run, by name. */
export type Figures = Record<string, number>;

/** Some data, and how to tell that a program has done the right thing to it. */
export interface Workload {
  /** SQL that makes the data. Workloads with the same text share a template database. */
  dataset: string;
  /**
   * A query to run afterwards, and what it must give: some text, or what another query gives on the
   * untouched data.
   */
  expect: [query: string, result: string | { sameAs: string }];
}

/** One program that does the work of a case. */
export interface Way extends Workload {
  name: string;
  /** Arguments for Node.js. */
  args: string[];
  /** Puts a proxy before the server, which adds this to each of the program's round trips. */
  roundTripMs?: number;
  /** The same work in fewer batches. Its round trips are subtracted, which leaves start-up out. */
  shorter?: Workload;
  exitCode?: number;
  /** What the program must print, for one whose work leaves no trace in the data. */
  prints?: RegExp;
  /** Runs before the clock starts. */
  prepare?(url: string): Promise<unknown>;
  /** Runs beside the program until `running` is false, and gives figures of its own. */
  beside?(url: string, running: () => boolean): Promise<Figures>;
  /** A query to run afterwards. Each column of its one row is a figure. */
  figures?: string;
  /** Bounds for figures. The terminal says whether they were kept, and the manual does not. */
  atMost?: Figures;
  atLeast?: Figures;
}

/** Ways that take turns at the same work. */
export interface Case {
  name: string;
  title: string;
  ways: Way[];
  /** The names of the ways by whose time every way's time is divided. */
  against?: string[];
  /** Replaces the default number of rounds, for a case that is very long or only counts. */
  rounds?: number;
}

/** Multiplies a number of rows by the scale of this run. */
export type Scaled = (rows: number) => number;

/** The name of the figure that is a way's time divided by that of `other`. */
export function times(other: string): string {
  return `× ${other}`;
}

export function showCount(count: number): string {
  return count.toLocaleString('en-US');
}

import type { RunControl } from '../control.js';

export interface SignalContext {
  control: RunControl;
  /** The labels of the table that the step scans, and of all that it has written so far. */
  writtenTables: ReadonlySet<string>;
}

/**
 * Something that batches wait for. It is asked before each batch, and gives what they should wait
 * for now, in words that can follow "waiting for". It gives undefined if they may go on.
 */
export type ThrottleSignal = (context: SignalContext) => Promise<string | undefined>;

/** A wait whose length is known beforehand. */
export interface Rest {
  reason: string;
  milliseconds: number;
}

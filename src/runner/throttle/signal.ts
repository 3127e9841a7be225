import type { RunControl } from '../control.js';

/**
 * Something that batches wait for. It is asked before each batch, and gives what they should wait
 * for now, in words that can follow "waiting for". It gives undefined if they may go on.
 */
export type ThrottleSignal = (control: RunControl) => Promise<string | undefined>;

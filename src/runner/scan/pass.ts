import type { Checkpoint } from '../../ledger/journal.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { Sieve } from '../bad-rows/sieve.js';
import type { Limited } from '../canary/row-limit.js';
import type { BatchLimits, Overflow } from './batch-sizer.js';
import type { Window, Windows } from './window.js';

export interface Advanced {
  kind: 'advanced';
  /** The checkpoint as it is after the window. */
  checkpoint: Checkpoint;
  matched: number;
  /** How many of those rows were bad. */
  setAside?: number;
  /** How much text came from the server. */
  bytes: number;
}

/** Does the work of one window. It does not save the checkpoint. */
export type Advance = (
  transaction: Transaction,
  before: Checkpoint,
  window: Window,
  limits: BatchLimits,
) => Promise<Advanced | Overflow | Limited>;

/**
 * One journey through a step's ranges. Most steps make one, in which they write. A step with
 * `pick: 'first'` makes another before that, in which it only notes keys.
 */
export interface Pass {
  isNoting: boolean;
  windows: Windows;
  /** Whether its windows are stretches of keys, which can be looked for at any time. */
  hasPlainWindows: boolean;
  advance: Advance;
  /** A writing pass writes through this, and can try bad rows again with it. */
  sieve?: Sieve;
}

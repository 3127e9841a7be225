import type { Transaction } from '../../postgres/connection/transaction.js';
import type { BatchSizer } from '../scan/batch-sizer.js';
import type { KeyAudit } from '../scan/key-audit.js';
import type { Window } from '../scan/window.js';

export type BatchOutcome =
  /** With `audit`, something may have moved a key. */
  | { matched: number; bytes: number; audit?: KeyAudit | undefined }
  /** The window holds more than a batch should, and nothing was done. This many of its rows would fit. */
  | { overflow: number };

/** Does a step's work on one window of keys. */
export type ScanAction = (
  transaction: Transaction,
  window: Window,
  sizer: BatchSizer,
) => Promise<BatchOutcome>;

import type { Transaction } from '../../postgres/connection/transaction.js';
import type { CallContext } from '../call-migration.js';
import type { BatchLimits, Overflow } from '../scan/batch-sizer.js';
import type { KeyAudit } from '../scan/key-audit.js';
import type { KeySpace } from '../scan/key-space.js';
import type { StepTraits } from '../scan/step-traits.js';
import type { Window } from '../scan/window.js';

export interface BatchDone {
  kind: 'done';
  matched: number;
  /** How much text came from the server. */
  bytes: number;
  /** Set where something may have moved a key. */
  audit?: KeyAudit | undefined;
}

/** Does a step's work on one window of keys. */
export type BatchAction = (
  transaction: Transaction,
  window: Window,
  limits: BatchLimits,
) => Promise<BatchDone | Overflow>;

/** What a {@link BatchAction} is made from. */
export interface ActionSetup {
  context: CallContext;
  space: KeySpace;
  traits: StepTraits;
}

import type { Warning } from '../errors/warning.js';
import type { Progress } from '../ledger/record.js';

/** What the runner reports as it goes. */
export type RunEvent =
  | ({ type: 'progress' } & Progress)
  | { type: 'wait'; reason: string }
  | { type: 'retry'; message: string }
  | { type: 'log'; message: string }
  | ({ type: 'warning' } & Warning);

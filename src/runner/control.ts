import type { Warning } from '../errors/warning.js';
import type { Transactions } from '../postgres/connection/transaction.js';
import type { RunEvent } from './run-event.js';

/** What every part of the runner needs in order to reach the server, to stop, and to report. */
export interface RunControl {
  transactions: Transactions;
  /** How often a transaction is tried again after a fault that may pass, if the user has said. */
  retries: number | undefined;
  /** Ends the run after the current batch. */
  stop?: AbortSignal | undefined;
  /** Ends the run at once. */
  cancel?: AbortSignal | undefined;
  emit(event: RunEvent): void;
}

export function warn({ emit }: Pick<RunControl, 'emit'>, warning: Warning): void {
  emit({ type: 'warning', ...warning });
}

import { DatamigError, hasCode } from '../errors/datamig-error.js';
import { showDuration } from '../input/duration.js';
import { serverErrorOf } from '../postgres/connection/server-error.js';
import { sqlState } from '../postgres/sql/sql-state.js';
import { isRaised } from '../secrets/server-message.js';
import type { RunControl } from './control.js';
import { sleep } from './sleep.js';

function isTransient(error: unknown): error is DatamigError {
  const isConflict =
    error instanceof DatamigError &&
    (error.sqlState === sqlState.serializationFailure ||
      error.sqlState === sqlState.deadlockDetected);
  return isConflict || hasCode(error, 'LOCK_TIMEOUT', 'CONNECTION_LOST', 'CONNECTION_FAILED');
}

/** A function can raise a conflict's code with any words, a sensitive value among them. */
function reasonToRetry(error: DatamigError): string {
  const server = serverErrorOf(error);
  if (server && isRaised(server)) return `A database function raised error ${server.code}`;
  return error.reason;
}

/**
 * Runs a transaction again after a fault that may pass. That is safe even when the connection was
 * lost during COMMIT, because each attempt starts by reading the ledger.
 */
export async function withRetries<T>(
  { retries, transactions, stop, emit }: RunControl,
  attempt: () => Promise<T>,
): Promise<T> {
  for (let failures = 0; ; failures += 1) {
    stop?.throwIfAborted();
    try {
      return await attempt();
    } catch (error) {
      if (!isTransient(error) || !transactions.recovers || failures >= retries) throw error;
      // Jitter keeps two runners that deadlocked from meeting again.
      const delay = Math.min(100 * 2 ** failures, 5000) * (0.75 + Math.random() / 2);
      const next = `retry ${failures + 1} of ${retries} in ${showDuration(delay)}`;
      emit({ type: 'retry', message: `${reasonToRetry(error)}; ${next}` });
      await sleep(delay, stop);
    }
  }
}

import { DatamigError, hasCode } from '../errors/datamig-error.js';
import { showDuration } from '../input/duration.js';
import { mayBeFailover } from '../postgres/connection/connect-failures.js';
import { serverErrorOf } from '../postgres/connection/server-error.js';
import { sqlState } from '../postgres/sql/sql-state.js';
import { isRaised } from '../secrets/server-message.js';
import type { RunControl } from './control.js';
import { sleep } from './sleep.js';
import type { TransactOptions } from './turns.js';

const usualRetries = 8;

/** The waits add up to about 96 s, and to more than 70 s however the jitter falls. */
const failoverRetries = 24;

function isOutage(error: DatamigError): boolean {
  return hasCode(error, 'CONNECTION_LOST', 'CONNECTION_FAILED') && mayBeFailover(error);
}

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
  { outlastsStop }: TransactOptions = {},
): Promise<T> {
  const failuresByKind = { outage: 0, other: 0 };
  if (!outlastsStop) stop?.throwIfAborted();
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (!isTransient(error) || !transactions.recovers) throw error;
      // A number that the user has given counts all faults together.
      const kind = retries === undefined && isOutage(error) ? 'outage' : 'other';
      const most = retries ?? (kind === 'outage' ? failoverRetries : usualRetries);
      const failures = failuresByKind[kind];
      if (failures >= most) throw error;
      failuresByKind[kind] += 1;
      // Jitter keeps two runners that deadlocked from meeting again.
      const delay = Math.min(100 * 2 ** failures, 5000) * (0.75 + Math.random() / 2);
      const next = `retry ${failures + 1} of ${most} in ${showDuration(delay)}`;
      emit({ type: 'retry', message: `${reasonToRetry(error)}; ${next}` });
      await sleep(delay, stop);
      stop?.throwIfAborted();
    }
  }
}

import { DatamigError } from '../../errors/datamig-error.js';
import { showDuration } from '../../input/duration.js';
import type { ServerError } from './server-error.js';

export function lateQuery(): DatamigError {
  return new DatamigError(
    'UNAWAITED_QUERY',
    'A query was still running, or began, after its callback had returned',
    {
      hint:
        'Await each query. ' +
        'forEach does not wait for an async function; use for…of or Promise.all.',
    },
  );
}

export function lockTimedOut(
  lockTimeout: number,
  blockers: readonly string[],
  cause: ServerError,
): DatamigError {
  let reason = 'Gave up waiting for a lock';
  if (blockers.length > 0) reason += ` held by ${blockers.join(' and ')}`;
  return new DatamigError(
    'LOCK_TIMEOUT',
    `${reason} (lockTimeout is ${showDuration(lockTimeout)})`,
    {
      hint: 'Let that transaction end, or raise --lock-timeout, then run the command again.',
      cause,
      sqlState: cause.code,
    },
  );
}

export function timedOut(timeout: number, blockers: readonly string[]): DatamigError {
  let reason = `The transaction ran past its timeout of ${showDuration(timeout)}`;
  let hint =
    'Raise `timeout` or --timeout, or do less in each transaction: ' +
    "transaction: 'per-batch', or a smaller batchSize.";
  if (blockers.length > 0) {
    reason += `, after waiting for ${blockers.join(' and ')}`;
    hint = 'Let that transaction end, then run the command again.';
  }
  return new DatamigError('TIMEOUT', `${reason} and was rolled back`, { hint });
}

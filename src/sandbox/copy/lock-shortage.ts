import { DatamigError } from '../../errors/datamig-error.js';
import { serverErrorOf } from '../../postgres/connection/server-error.js';
import { sqlState } from '../../postgres/sql/sql-state.js';

/** Says what to do where the copies have filled the server's lock table. */
export function explainLockShortage(error: DatamigError): DatamigError {
  const cause = serverErrorOf(error);
  // The setting's name is the same in every language of the server.
  const isOutOfLocks =
    cause?.code === sqlState.outOfMemory && cause.hint?.includes('max_locks_per_transaction');
  if (!isOutOfLocks) return error;
  return new DatamigError(
    'SANDBOX_UNAVAILABLE',
    "The copies need more locks than the server's lock table holds; the real run needs fewer",
    {
      hint:
        'Raise max_locks_per_transaction, which takes a restart, or rehearse on a restored copy ' +
        'that has it raised.',
      cause,
      sqlState: cause.code,
    },
  );
}

import { DatamigError, hasCode } from '../../errors/datamig-error.js';
import { sqlState } from '../sql/sql-state.js';
import { isReadOnlySql } from '../url/session-check.js';
import type { Connection } from './connection.js';
import { serverErrorOf } from './server-error.js';

/** What a command has seen of its server so far. */
export interface ServerHistory {
  hasCommitted: boolean;
  hasLostConnection: boolean;
}

/**
 * Whether a transaction failed because the server has stopped taking writes, as in a failover. A
 * server that was read-only from the start is the wrong one, and is not waited for.
 */
export async function isInReadOnlyWindow(
  error: unknown,
  connection: Connection,
  { hasCommitted, hasLostConnection }: ServerHistory,
): Promise<boolean> {
  if (!hasCommitted && !hasLostConnection) return false;
  const code = serverErrorOf(error)?.code;
  const isRefusedWrite = code === sqlState.readOnlyTransaction;
  // The window may have closed by the time that the server could be asked.
  if (isRefusedWrite && hasLostConnection && hasCode(error, 'SQL_ERROR')) return true;
  // A standby also refuses to tell its place in the WAL, and its ledger may be behind.
  const isSign =
    isRefusedWrite || code === sqlState.notInPrerequisiteState || hasCode(error, 'LEDGER_CHANGED');
  if (!isSign) return false;
  return connection.send({ text: `select where ${isReadOnlySql}` }).then(
    ({ count }) => count > 0,
    () => connection.lost !== undefined,
  );
}

export function becameReadOnly(address: string): DatamigError {
  return new DatamigError('CONNECTION_FAILED', `The server at ${address} has become read-only`, {
    hint:
      'Run the command again once there is a primary. It goes on from what was committed. ' +
      'With several hosts, add target_session_attrs=read-write to the URL.',
    sqlState: sqlState.readOnlyTransaction,
  });
}

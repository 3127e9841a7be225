import { DatamigError } from '../errors/datamig-error.js';
import { isServerError } from '../postgres/connection/server-error.js';
import { sqlState } from '../postgres/sql/sql-state.js';
import type { LedgerTables } from './ledger-tables.js';

/** Says what to do where the role may not use the ledger, or the ledger cannot hold a name. */
export async function usingLedger<T>({ schema }: LedgerTables, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (cause) {
    throw explain(schema, cause);
  }
}

function explain(schema: string, cause: unknown): unknown {
  if (!isServerError(cause)) return cause;
  const unusable = (what: string, hint: string): DatamigError =>
    new DatamigError('LEDGER_UNUSABLE', `${what}: ${cause.message}`, {
      hint,
      cause,
      sqlState: cause.code,
    });
  const cannotBeUsed = `The ledger in schema ${schema} cannot be used`;
  switch (cause.code) {
    case sqlState.untranslatableCharacter:
      return unusable(
        'The ledger cannot hold a name',
        "Name the migration's file and its table keys in characters that the database's " +
          'encoding has.',
      );
    case sqlState.readOnlyTransaction:
      return unusable(
        cannotBeUsed,
        'Connect to the primary server, as a role whose transactions are not read-only.',
      );
    case sqlState.insufficientPrivilege:
    case sqlState.duplicateTable:
      return unusable(
        cannotBeUsed,
        `Making the ledger needs CREATE on the database, or on a ready-made schema ${schema} ` +
          '(see ledgerSchema). Using it needs USAGE on that schema, and rights on its tables: ' +
          'SELECT to read, and INSERT, UPDATE and DELETE to run, mark or pause.',
      );
    default:
      return cause;
  }
}

import type { Node, VariableSetStmt } from 'libpg-query';
import { DatamigError } from '../../errors/datamig-error.js';
import { loadParser } from './sql-parser.js';

/**
 * Whether the first word alone shows a text to be a query or a write, so that it needs no parser.
 * The server takes one statement at a time, so nothing can follow it.
 */
export function isPlainQuery(text: string): boolean {
  return /^\s*(select|insert|update|delete|merge|with)\s/i.test(text);
}

/** The error for a statement that would end a migration's transaction or outlive it. */
export async function refusalOf(text: string): Promise<DatamigError | undefined> {
  if (isPlainQuery(text)) return undefined;
  // What the parser cannot read is left to the server, which points at the mistake.
  const [statement] = (await loadParser()).statements(text) ?? [];
  return statement && refusalOfStatement(statement);
}

const transactionCommands: Record<string, string> = {
  TRANS_STMT_BEGIN: 'begin',
  TRANS_STMT_START: 'start',
  TRANS_STMT_COMMIT: 'commit',
  TRANS_STMT_ROLLBACK: 'rollback',
  TRANS_STMT_PREPARE: 'prepare transaction',
  TRANS_STMT_COMMIT_PREPARED: 'commit prepared',
  TRANS_STMT_ROLLBACK_PREPARED: 'rollback prepared',
};

function refusalOfStatement(statement: Node): DatamigError | undefined {
  if ('TransactionStmt' in statement) {
    const command = transactionCommands[statement.TransactionStmt.kind ?? ''];
    if (command === undefined) return undefined;
    return transactionControl(command);
  }
  if ('VariableSetStmt' in statement) return refusalOfSet(statement.VariableSetStmt);
  if ('DiscardStmt' in statement) return outlivesTransaction('DISCARD');
  if ('PrepareStmt' in statement) return outlivesTransaction('PREPARE');
  if ('ListenStmt' in statement) return outlivesTransaction('LISTEN');
  return undefined;
}

function refusalOfSet({
  kind,
  name,
  is_local: isLocal,
}: VariableSetStmt): DatamigError | undefined {
  // The parser gives this kind to SET TRANSACTION and SET SESSION CHARACTERISTICS only.
  if (kind === 'VAR_SET_MULTI') return transactionControl(`set ${name}`);
  if (kind === 'VAR_RESET' || kind === 'VAR_RESET_ALL') return outlivesTransaction('RESET');
  if (isLocal) return undefined;
  return outlivesTransaction('SET');
}

function outlivesTransaction(command: string): DatamigError {
  return new DatamigError('TRANSACTION_CONTROL', `${command} would outlive the transaction`, {
    hint:
      'A pooler may hand the connection to someone else. ' +
      'Use SET LOCAL, and no named statements.',
  });
}

export function transactionControl(statement: string): DatamigError {
  return new DatamigError(
    'TRANSACTION_CONTROL',
    `A migration cannot issue ${statement.toUpperCase()}`,
    {
      hint:
        'datamig owns the transaction. To commit as you go, set transaction: ' +
        "'per-batch'. Savepoints are allowed.",
    },
  );
}

export function formatChanged(setting: string): DatamigError {
  return new DatamigError('TRANSACTION_CONTROL', `A migration cannot change ${setting}`, {
    hint: 'Values would be misread from then on. Format them with to_char or encode instead.',
  });
}

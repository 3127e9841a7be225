import type pg from 'pg';
import { DatamigError } from '../../errors/datamig-error.js';
import { sqlClass, sqlState } from '../sql/sql-state.js';
import { contextOf } from './statement-context.js';

export type ServerError = pg.DatabaseError & { code: string };

export function isServerError(error: unknown): error is ServerError {
  return (
    typeof error === 'object' &&
    error !== null &&
    'severity' in error &&
    typeof Reflect.get(error, 'code') === 'string'
  );
}

/** The server's own error behind one of ours. */
export function serverErrorOf(error: unknown): ServerError | undefined {
  const cause = error instanceof DatamigError ? error.cause : error;
  return isServerError(cause) ? cause : undefined;
}

const hints: readonly [prefix: string, hint: string][] = [
  [sqlClass.integrityViolation, 'Correct the data or the migration, then run it again.'],
  [
    sqlClass.dataException,
    'A value does not fit its column or function. Correct the data or the migration, then run it again.',
  ],
  [
    sqlClass.transactionRollback,
    'Other transactions kept getting in the way. Run it again, or with a smaller --batch-size.',
  ],
  [sqlState.insufficientPrivilege, 'Grant the privilege, or connect as a role that has it.'],
  [
    sqlState.readOnlyTransaction,
    'Connect to the primary server, as a role whose transactions are not read-only.',
  ],
  [
    sqlClass.insufficientResources,
    'The server ran short of a resource. Free it, then run the command again.',
  ],
];

/** Describes a server error. Its DETAIL holds row values, so it is left on the `cause`. */
export function explainServerError(error: ServerError): DatamigError {
  const details = { cause: error, sqlState: error.code };
  if (error.code === sqlState.insufficientPrivilege && error.routine === 'check_enable_rls') {
    return new DatamigError('ROW_SECURITY', error.message, {
      ...details,
      hint: 'A policy would hide rows from the migration. Connect as a role with BYPASSRLS, or set rowSecurity: true in the config to work on the visible rows only.',
    });
  }
  if (
    error.code === sqlState.invalidTextRepresentation &&
    /^json_\w+_error$/.test(error.routine ?? '')
  ) {
    const hint =
      'If this is a JavaScript array in an expression, it was sent as a SQL array. Pass JSON.stringify(value).';
    return new DatamigError('SQL_ERROR', error.message, { ...details, hint });
  }
  const hint =
    hints.find(([prefix]) => error.code.startsWith(prefix))?.[1] ??
    'Correct the migration, then run it again.';
  const serverHint =
    error.hint &&
    error.routine !== 'exec_stmt_raise' &&
    error.code.startsWith(sqlClass.syntaxOrAccess)
      ? error.hint
      : '';
  return new DatamigError('SQL_ERROR', `${error.message}${pointAt(error)}`, {
    ...details,
    hint: serverHint || hint,
  });
}

function pointAt(error: ServerError): string {
  const statement = contextOf(error).text;
  if (statement === undefined || !error.position) return '';
  const characters = [...statement.replaceAll('\t', ' ')];
  const before =
    characters
      .slice(0, Number(error.position) - 1)
      .join('')
      .split('\n')
      .at(-1)
      ?.trimStart()
      .slice(-50) ?? '';
  const after =
    characters
      .slice(Number(error.position) - 1)
      .join('')
      .split(/\r?\n/)[0] ?? '';
  return `\n  ${(before + after).slice(0, 76)}\n  ${' '.repeat(before.length)}^`;
}

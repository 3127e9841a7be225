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
  if (!isServerError(cause)) return undefined;
  return cause;
}

/** The SQLSTATE of an error that the server itself raised. */
export function sqlStateOf(error: unknown): string | undefined {
  if (!isServerError(error)) return undefined;
  return error.code;
}

const hints: readonly [prefix: string, hint: string][] = [
  [sqlClass.integrityViolation, 'Correct the data or the migration, then run it again.'],
  [
    sqlClass.dataException,
    'A value does not fit its column or function. ' +
      'Correct the data or the migration, then run it again.',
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
      hint:
        'A policy would hide rows from the migration. Connect as a role with BYPASSRLS, ' +
        'or set rowSecurity: true in the config to work on the visible rows only.',
    });
  }
  if (
    error.code === sqlState.invalidTextRepresentation &&
    /^json_\w+_error$/.test(error.routine ?? '')
  ) {
    const hint =
      'If this is a JavaScript array in an expression, it was sent as a SQL array. ' +
      'Pass JSON.stringify(value).';
    return new DatamigError('SQL_ERROR', error.message, { ...details, hint });
  }
  return new DatamigError('SQL_ERROR', `${error.message}${pointAt(error)}`, {
    ...details,
    hint: hintFor(error),
  });
}

function hintFor({ code, hint, routine }: ServerError): string {
  // The server's hints about names and syntax hold no row values, but those of a RAISE may.
  if (hint && routine !== 'exec_stmt_raise' && code.startsWith(sqlClass.syntaxOrAccess)) {
    return hint;
  }
  const known = hints.find(([prefix]) => code.startsWith(prefix));
  return known?.[1] ?? 'Correct the migration, then run it again.';
}

/** Shows the line of the statement that the server points to, with a caret under the place. */
function pointAt(error: ServerError): string {
  const statement = contextOf(error).text;
  if (statement === undefined || !error.position) return '';
  // The server counts characters from 1, where a JavaScript string counts UTF-16 units.
  const characters = [...statement.replaceAll('\t', ' ')];
  const offset = Number(error.position) - 1;
  const head = characters.slice(0, offset).join('');
  const tail = characters.slice(offset).join('');
  const before = head
    .slice(head.lastIndexOf('\n') + 1)
    .trimStart()
    .slice(-50);
  const [after = ''] = tail.split(/\r?\n/);
  return `\n  ${(before + after).slice(0, 76)}\n  ${' '.repeat(before.length)}^`;
}

import { DatamigError, messageOf } from '../../errors/datamig-error.js';
import { isAmong, sqlClass, sqlState } from '../sql/sql-state.js';
import { LoginRefused } from '../url/login-check.js';
import { WrongKindOfServer } from '../url/session-check.js';
import { isServerError, sqlStateOf } from './server-error.js';

export interface ConnectFailure {
  /** `host:port`. */
  server: string;
  error: unknown;
}

function isUnreachable(error: unknown): boolean {
  if (error instanceof AggregateError) return error.errors.every(isUnreachable);
  if (!(error instanceof Error) || !('syscall' in error)) return false;
  return error.syscall === 'connect' || error.syscall === 'getaddrinfo';
}

function hasNoTls(error: unknown): boolean {
  return messageOf(error) === 'The server does not support SSL connections';
}

/** Whether the server said no to a route. A pooler says so with a connection exception. */
export function isTurnedAway(error: unknown): boolean {
  if (!isServerError(error)) return hasNoTls(error);
  return isAmong(error.code, [sqlClass.invalidAuthorization, sqlClass.connectionException]);
}

/** Whether the same server may let us in with TLS where it did not without, or the reverse. */
export function mayDependOnTls(error: unknown): boolean {
  if (isServerError(error)) return isTurnedAway(error);
  if (error instanceof WrongKindOfServer || error instanceof LoginRefused) return false;
  return !isUnreachable(error) && !/timeout/.test(messageOf(error));
}

/**
 * As in libpq, a refused login is final, while a server that is down or starting is passed over.
 */
export function endsSearch(error: unknown): boolean {
  if (!isServerError(error)) return error instanceof LoginRefused;
  return !isAmong(error.code, [sqlClass.sessionEnded, sqlClass.connectionException]);
}

/** Whether the login was refused, or nothing answers at a socket. */
export function isShutOut(error: unknown): boolean {
  if (isServerError(error)) return error.code.startsWith(sqlClass.invalidAuthorization);
  return isUnreachable(error);
}

/** Whether waiting for a failover to end could help with a connection that failed or was lost. */
export function mayBeFailover({ sqlState: code = '', cause }: DatamigError): boolean {
  if (cause instanceof LoginRefused) return false;
  return !isAmong(code, [sqlClass.invalidAuthorization, sqlState.invalidCatalogName]);
}

export function cannotConnect(address: string, all: readonly ConnectFailure[]): DatamigError {
  // That a server has no TLS is beside the point where it was then tried without.
  const failures = all.filter(
    ({ server, error }, index) => !hasNoTls(error) || all[index + 1]?.server !== server,
  );
  const hasSeveral = new Set(failures.map(({ server }) => server)).size > 1;
  const reasons = failures.map(({ server, error }) =>
    hasSeveral ? `${server}: ${messageOf(error)}` : messageOf(error),
  );
  const errors = failures.map(({ error }) => error);
  const cause =
    errors.find(endsSearch) ?? errors.find((error) => !isUnreachable(error)) ?? errors[0];
  const reason = `Cannot connect to ${address}: ${[...new Set(reasons)].join('; ')}`;
  const hint = connectionHint(cause);
  return new DatamigError('CONNECTION_FAILED', reason, {
    hint,
    cause,
    sqlState: sqlStateOf(cause),
  });
}

function connectionHint(error: unknown): string {
  const message = messageOf(error);
  if (error instanceof WrongKindOfServer) {
    return 'Name a server of that kind, or take the parameter out.';
  }
  if (error instanceof LoginRefused && /require/.test(message)) {
    return 'Check that this is the right server. Then change its settings, or that parameter.';
  }
  if (/password|authentication|SASL/i.test(message)) return 'Check the user and the password.';
  if (/certificate/i.test(message)) {
    return (
      "Give the server's CA as sslrootcert=FILE in the URL, or as connection.ssl.ca in the " +
      'config. Unlike in psql, sslmode=require checks the certificate too; sslmode=verify-ca ' +
      'does not check its name, and sslmode=no-verify checks nothing.'
    );
  }
  if (/SSL|encryption/.test(message)) return 'Set sslmode in the URL to what the server expects.';
  return (
    'Check that the server is up, and the address in --database-url, ' +
    'the config, DATABASE_URL or the PG* variables.'
  );
}

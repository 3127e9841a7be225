import pg from 'pg';
import { DatamigError, messageOf } from '../../errors/datamig-error.js';
import { sqlClass } from '../sql/sql-state.js';
import type { ConnectionConfig } from '../url/resolve-connection.js';
import { type CheckedOut, checkOut } from './check-out.js';
import { isServerError, sqlStateOf } from './server-error.js';

const defaults = {
  fallback_application_name: 'datamig',
  connectionTimeoutMillis: 15_000,
  keepAlive: true,
  keepAliveInitialDelayMillis: 10_000,
};

/** Connections to one server. */
export class Pool {
  #config: ConnectionConfig;
  #pool: pg.Pool;
  #hasConnected = false;

  constructor(config: ConnectionConfig) {
    this.#config = { ...defaults, ...config };
    this.#pool = openPool(this.#config);
  }

  /** `user@host:port/database`, with no password. */
  get address(): string {
    const { user, host, port, database } = new pg.Client(this.#config);
    const shownHost = host.includes(':') ? `[${host}]` : host;
    return `${user ?? ''}@${shownHost}:${port}/${database ?? ''}`;
  }

  async checkOut(): Promise<CheckedOut> {
    const pool = this.#pool;
    try {
      const checkedOut = await checkOut(pool);
      this.#hasConnected = true;
      return checkedOut;
    } catch (error) {
      if (pool !== this.#pool) return this.checkOut();
      const { fallback, ...config } = this.#config;
      // Once a server has been reached, a run must never go on at another.
      if (!fallback || this.#hasConnected || !isShutOut(error)) throw this.#cannotConnect(error);
      this.#config = { ...config, ...fallback };
      this.#pool = openPool(this.#config);
      return this.checkOut();
    }
  }

  async close(): Promise<void> {
    const patience = new Promise((resolve) => setTimeout(resolve, 1000).unref());
    await Promise.race([this.#pool.end(), patience]);
  }

  #cannotConnect(error: unknown): DatamigError {
    return new DatamigError(
      'CONNECTION_FAILED',
      `Cannot connect to ${this.address}: ${messageOf(error)}`,
      {
        hint: connectionHint(error),
        cause: error,
        sqlState: sqlStateOf(error),
      },
    );
  }
}

function openPool(config: ConnectionConfig): pg.Pool {
  // Each worker holds one connection at a time, so the pool needs no limit of its own.
  const pool = new pg.Pool({ ...config, max: Number.POSITIVE_INFINITY, allowExitOnIdle: true });
  // The pool drops an idle connection that breaks, and the next transaction opens another.
  return pool.on('error', () => undefined);
}

/** Whether the login was refused, or nothing answers at a socket. */
function isShutOut(error: unknown): boolean {
  if (isServerError(error)) return error.code.startsWith(sqlClass.invalidAuthorization);
  return error instanceof Error && 'syscall' in error && error.syscall === 'connect';
}

function connectionHint(error: unknown): string {
  const message = messageOf(error);
  if (/ asks for$/.test(message)) return 'Name a server of that kind, or take the parameter out.';
  if (/password|authentication|SASL/i.test(message)) return 'Check the user and the password.';
  if (/certificate/i.test(message)) {
    return (
      "Give the server's CA as sslrootcert=FILE in the URL, " +
      'or as connection.ssl.ca in the config.'
    );
  }
  if (/SSL|encryption/.test(message)) return 'Set sslmode in the URL to what the server expects.';
  return (
    'Check that the server is up, and the address in --database-url, ' +
    'the config, DATABASE_URL or the PG* variables.'
  );
}

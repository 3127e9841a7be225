import pg from 'pg';
import { DatamigError, messageOf } from '../errors/datamig-error.js';
import { checkOut } from './check-out.js';
import type { Connection } from './connection.js';
import { select } from './query.js';
import { isServerError } from './server-error.js';
import { housekeeping, serverLimit, setTransactionTimeout, type TransactionOptions } from './settings.js';
import { type Frame, Transaction, type Transactions } from './transaction.js';

type Work<T> = (transaction: Transaction) => Promise<T>;

/** Real transactions on connections from somewhere. */
abstract class RealTransactions implements Transactions {
  abstract readonly recovers: boolean;

  protected abstract withConnection<T>(use: (connection: Connection) => Promise<T>): Promise<T>;
  protected findBlockers: Frame['findBlockers'];

  // The level is named because the role's default may differ, and row locks must wait for the newest version.
  run<T>(options: TransactionOptions, work: Work<T>): Promise<T> {
    return this.#transact('read committed', 'commit', options, work);
  }

  probe<T>(options: TransactionOptions, work: Work<T>): Promise<T> {
    return this.#transact('read committed', 'rollback', options, work);
  }

  /** Sees one snapshot throughout, and always rolls back. It can make temp tables even if the role's default is read-only. */
  snapshot<T>(options: TransactionOptions, work: Work<T>): Promise<T> {
    return this.#transact('repeatable read read write', 'rollback', options, work);
  }

  read<T>(work: Work<T>, options: Partial<TransactionOptions> = {}): Promise<T> {
    return this.#transact('repeatable read read only', 'rollback', { ...housekeeping, ...options }, work);
  }

  #transact<T>(mode: string, commit: string, options: TransactionOptions, work: Work<T>): Promise<T> {
    const limit = options.timeout > 0 ? serverLimit(options.timeout, 500) : 0;
    // tcp_user_timeout frees a server that is stuck sending rows to a client that no longer reads.
    const begin = `begin isolation level ${mode}; set local tcp_user_timeout = ${limit}; ${setTransactionTimeout(limit)}`;
    const frame = { begin, commit, rollback: 'rollback', findBlockers: this.findBlockers };
    return this.withConnection((connection) => new Transaction(connection, frame, options).run(work));
  }
}

/** Transactions on a connection that belongs to the caller. */
export class BorrowedConnection extends RealTransactions {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    super();
    this.#connection = connection;
  }

  get recovers(): boolean {
    return !this.#connection.lost;
  }

  protected withConnection<T>(use: (connection: Connection) => Promise<T>): Promise<T> {
    return use(this.#connection);
  }
}

/** Transactions on our own pool, which replaces connections that are lost. */
export class Database extends RealTransactions {
  /** `user@host:port/database`, with no password. */
  readonly address: string;
  readonly recovers = true;
  readonly #pool: pg.Pool;

  constructor(config: pg.ClientConfig) {
    super();
    const full = {
      fallback_application_name: 'datamig',
      connectionTimeoutMillis: 15_000,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      ...config,
    };
    const { user, host, port, database } = new pg.Client(full);
    this.address = `${user ?? ''}@${host.includes(':') ? `[${host}]` : host}:${port}/${database ?? ''}`;
    // Each worker holds one connection at a time, so the pool needs no limit of its own.
    this.#pool = new pg.Pool({ ...full, max: Number.POSITIVE_INFINITY, allowExitOnIdle: true });
    // The pool drops an idle connection that breaks, and the next transaction opens another.
    this.#pool.on('error', () => undefined);
  }

  async close(): Promise<void> {
    const patience = new Promise((resolve) => setTimeout(resolve, 1000).unref());
    await Promise.race([this.#pool.end(), patience]);
  }

  protected async withConnection<T>(use: (connection: Connection) => Promise<T>): Promise<T> {
    const { connection, release } = await checkOut(this.#pool).catch((error: unknown) => {
      throw new DatamigError('CONNECTION_FAILED', `Cannot connect to ${this.address}: ${messageOf(error)}`, {
        hint: connectionHint(error),
        cause: error,
        sqlState: isServerError(error) ? error.code : undefined,
      });
    });
    try {
      return await use(connection);
    } finally {
      release();
    }
  }

  // The blocker's query is left out: it can hold row values or a password.
  protected override findBlockers = (pid: string): Promise<string[]> =>
    this.withConnection(async (connection) => {
      const blockers = await select<{ description: string }>(
        { query: (text, values) => connection.send({ text, values }) },
        `select format('backend %s (%s)', blocker, concat_ws(', ',
           'user ' || usename, 'application ' || nullif(application_name, ''), state,
           'open for ' || round(extract(epoch from now() - xact_start)) || 's')) as description
         from unnest(pg_blocking_pids($1)) as blocker left join pg_stat_activity on pid = blocker`,
        [pid],
      );
      return blockers.map(({ description }) => description);
    });
}

function connectionHint(error: unknown): string {
  const message = messageOf(error);
  if (/password|authentication|SASL/i.test(message)) return 'Check the user and the password.';
  if (/certificate/i.test(message)) {
    return "Give the server's CA as sslrootcert=FILE in the URL, or as connection.ssl.ca in the config.";
  }
  if (/SSL|encryption/.test(message)) return 'Set sslmode in the URL to what the server expects.';
  return 'Check that the server is up, and the address in --database-url, the config, DATABASE_URL or the PG* variables.';
}

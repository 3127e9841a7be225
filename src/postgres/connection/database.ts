import { hasCode } from '../../errors/datamig-error.js';
import { select } from '../sql/query.js';
import type { ConnectionConfig } from '../url/resolve-connection.js';
import { type ChosenPath, choosePath, type UrlSchemas } from '../url/url-schemas.js';
import type { Loan } from './bare-statement.js';
import type { Connection } from './connection.js';
import { Pool } from './pool.js';
import { becameReadOnly, isInReadOnlyWindow } from './read-only-window.js';
import {
  housekeeping,
  serverLimit,
  setTransactionTimeout,
  type TransactionOptions,
} from './settings.js';
import type { TransactionWork } from './transaction.js';
import { type Frame, Transaction, type Transactions } from './transaction.js';

const readOnly = 'repeatable read read only';

/** Real transactions. A subclass says where their connections come from. */
export abstract class RealTransactions implements Transactions {
  abstract readonly recovers: boolean;

  protected abstract withConnection<T>(use: (connection: Connection) => Promise<T>): Promise<T>;
  protected findBlockers: Frame['findBlockers'];

  /** Gives the error to throw for a transaction that failed where it had need of a primary. */
  protected async explainFailure(error: unknown, _connection: Connection): Promise<unknown> {
    return error;
  }

  /**
   * The search path is set in each transaction. A pooler would refuse it as a startup parameter,
   * and would pass it on to other clients if it were set for the session.
   */
  protected get searchPath(): string | undefined {
    return undefined;
  }

  // The isolation level is named because the role's default may differ. Only under read committed
  // does a row lock that had to wait give the row's newest version.
  run<T>(options: TransactionOptions, work: TransactionWork<T>): Promise<T> {
    return this.#transact('read committed', 'commit', options, work);
  }

  probe<T>(options: TransactionOptions, work: TransactionWork<T>): Promise<T> {
    return this.#transact('read committed', 'rollback', options, work);
  }

  /**
   * Sees one snapshot throughout, and always rolls back. It can make temp tables even if the role's
   * default is read-only.
   */
  snapshot<T>(options: TransactionOptions, work: TransactionWork<T>): Promise<T> {
    return this.#transact('repeatable read read write', 'rollback', options, work);
  }

  read<T>(work: TransactionWork<T>, options: Partial<TransactionOptions> = {}): Promise<T> {
    return this.#transact(readOnly, 'rollback', { ...housekeeping, ...options }, work);
  }

  /** A `read` of one statement, which shares its round trip with the transaction's end. */
  async ask<T>(query: TransactionWork<T>, options?: Partial<TransactionOptions>): Promise<T> {
    const { answer } = await this.read(async (transaction) => {
      const asked = query(transaction);
      // If the statement fails, so does the transaction, which then reports it.
      asked.catch(() => undefined);
      return { answer: asked };
    }, options);
    return answer;
  }

  /** For statements that cannot be in a transaction. */
  lend<T>(use: (loan: Loan) => Promise<T>): Promise<T> {
    return this.withConnection((connection) =>
      use({ connection, findBlockers: this.findBlockers }),
    );
  }

  #transact<T>(
    mode: string,
    commit: string,
    options: TransactionOptions,
    work: TransactionWork<T>,
  ): Promise<T> {
    const limit = options.timeout > 0 ? serverLimit(options.timeout, 500) : 0;
    // tcp_user_timeout frees a server that is stuck sending rows to a client that no longer reads.
    const begin = [
      `begin isolation level ${mode}`,
      `set local tcp_user_timeout = ${limit}`,
      setTransactionTimeout(limit),
    ];
    // A sandbox is built in the other kinds, and sends to the connection itself.
    const sharesTrips = commit === 'commit' || mode === readOnly;
    const findBlockers = options.ignoresBlockers ? undefined : this.findBlockers;
    const frame = { begin, commit, rollback: 'rollback', sharesTrips, findBlockers };
    return this.withConnection((connection) => {
      const searchPath = options.searchPath ?? this.searchPath;
      const running = new Transaction(connection, frame, { ...options, searchPath }).run(work);
      // Reads and dry runs are read-only of their own accord.
      if (mode !== 'read committed') return running;
      return running.catch(async (error: unknown) => {
        throw await this.explainFailure(error, connection);
      });
    });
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
  readonly recovers = true;
  readonly #pool: Pool;
  readonly #schemas: UrlSchemas | undefined;
  #chosenPath: ChosenPath | undefined;
  #hasCommitted = false;

  constructor({ schemas, ...config }: ConnectionConfig) {
    super();
    this.#pool = new Pool(config);
    this.#schemas = schemas;
  }

  /** `user@host:port/database`, with no password. */
  get address(): string {
    return this.#pool.address;
  }

  /** The search path that the URL asks for, if any. It is known from the first transaction on. */
  get chosenPath(): ChosenPath | undefined {
    return this.#chosenPath;
  }

  protected override get searchPath(): string | undefined {
    return this.#chosenPath?.searchPath;
  }

  override async run<T>(options: TransactionOptions, work: TransactionWork<T>): Promise<T> {
    const value = await super.run(options, work);
    this.#hasCommitted = true;
    return value;
  }

  protected override async explainFailure(
    error: unknown,
    connection: Connection,
  ): Promise<unknown> {
    // A server that is up enforces the timeout itself. One that says nothing has gone without
    // closing its sockets, and the idle connections to it are as dead as this one.
    if (connection.wasCut && hasCode(error, 'TIMEOUT')) {
      this.#pool.leaveServer();
      return connection.lost;
    }
    const { hasLostConnection } = this.#pool;
    const history = { hasCommitted: this.#hasCommitted, hasLostConnection };
    if (!(await isInReadOnlyWindow(error, connection, history))) return error;
    // By the next attempt, the same name or another host may lead to the new primary.
    this.#pool.leaveServer();
    return becameReadOnly(this.address);
  }

  close(): Promise<void> {
    return this.#pool.close();
  }

  protected async withConnection<T>(use: (connection: Connection) => Promise<T>): Promise<T> {
    const { connection, release } = await this.#pool.checkOut();
    try {
      const schemas = this.#schemas;
      if (schemas) {
        this.#chosenPath ??= await new BorrowedConnection(connection).read((db) =>
          choosePath(db, schemas),
        );
      }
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

import { randomUUID } from 'node:crypto';
import { queryAll } from '../sql/together.js';
import type { Connection } from './connection.js';
import { BorrowedConnection } from './database.js';
import {
  housekeeping,
  type Settings,
  serverLimits,
  setLocal,
  settingsFor,
  type TransactionOptions,
} from './settings.js';
import { type Frame, Transaction, type Transactions, type TransactionWork } from './transaction.js';

interface Nesting {
  /**
   * Whether each transaction gets a savepoint. More than 64 savepoints slow the whole server down,
   * so only tests take them. Without savepoints, a failure undoes everything since the start.
   */
  savepoints: boolean;
  /** Statements that do what a COMMIT would besides committing. */
  checks: readonly string[];
  /**
   * Whether a transaction's start and end travel with its own statements. It needs `savepoints` to
   * be off, and each of the checks to be a single statement.
   */
  sharesTrips?: boolean;
}

/**
 * Transactions that are stretches of one that is already open. Nothing that they do is committed.
 */
export class NestedTransactions implements Transactions {
  readonly recovers: boolean;
  readonly #connection: Connection;
  readonly #checks: readonly string[];
  // The name cannot be guessed, so that a migration's own savepoints cannot shadow it.
  readonly #savepoint = `datamig_${randomUUID().replaceAll('-', '')}`;
  readonly #sharesTrips: boolean;
  #started = false;

  constructor(connection: Connection, { savepoints, checks, sharesTrips = false }: Nesting) {
    this.#connection = connection;
    this.recovers = savepoints;
    this.#checks = checks;
    this.#sharesTrips = sharesTrips;
  }

  run<T>(options: TransactionOptions, work: (transaction: Transaction) => Promise<T>): Promise<T> {
    // What follows may be for another migration, with other settings.
    const settings = setLocal({
      ...settingsFor({ ...options, custom: undefined }),
      ...serverLimits(undefined),
    });
    if (this.#sharesTrips) {
      return this.#transact({ commit: settings, sharesTrips: true }, options, this.#checked(work));
    }
    const ending = [...this.#checks];
    if (this.recovers) ending.push(`release ${this.#savepoint}`);
    return this.#transact({ commit: [...ending, settings].join('; ') }, options, work);
  }

  probe<T>(
    options: TransactionOptions,
    work: (transaction: Transaction) => Promise<T>,
  ): Promise<T> {
    return this.#transact({ commit: this.#rollback }, options, work);
  }

  /** Leaves the outer transaction at the level that it had. */
  async release(): Promise<void> {
    if (this.#started && !this.recovers) {
      await this.#connection.send({ text: `release ${this.#savepoint}` });
    }
  }

  get #rollback(): string {
    const rollback = `rollback to ${this.#savepoint}`;
    if (!this.recovers) return rollback;
    return `${rollback}; release ${this.#savepoint}`;
  }

  #checked<T>(work: TransactionWork<T>): TransactionWork<T> {
    const hasSavepoint = this.#started;
    return async (transaction) => {
      // A watcher sends straight to the connection, and must not fail there before the savepoint.
      if (!hasSavepoint) await transaction.query('select');
      const value = await work(transaction);
      transaction.assertIntact();
      // The commit follows in the same round trip, and fails with the error of any of these.
      queryAll(transaction.unwatched, this.#checks).catch(() => undefined);
      return value;
    };
  }

  #transact<T>(
    ending: Pick<Frame, 'commit' | 'sharesTrips'>,
    options: TransactionOptions,
    work: (transaction: Transaction) => Promise<T>,
  ): Promise<T> {
    options.signal?.throwIfAborted();
    const begin = this.recovers || !this.#started ? [`savepoint ${this.#savepoint}`] : [];
    this.#started = true;
    return new Transaction(
      this.#connection,
      { begin, ...ending, rollback: this.#rollback },
      options,
    ).run(work);
  }
}

/**
 * Gives a function that puts these settings back as they are now. SET LOCAL would last until the
 * outer transaction ends.
 */
export async function saveSettings(
  connection: Connection,
  settings: Settings,
): Promise<() => Promise<void>> {
  const { rows } = await connection.send({
    text: `select name, coalesce(current_setting(name, true), '') from unnest($1::text[]) as name`,
    values: [Object.keys(settings)],
  });
  return async () => {
    if (!connection.lost) await connection.send({ text: setLocal(Object.fromEntries(rows)) });
  };
}

/** Real transactions on a caller's connection, or nested ones where the caller has one open. */
export async function withTransactions<T>(
  connection: Connection,
  inTransaction: boolean,
  use: (transactions: Transactions) => Promise<T>,
  custom?: TransactionOptions['custom'],
): Promise<T> {
  if (!inTransaction) return use(new BorrowedConnection(connection));
  const restore = await saveSettings(connection, {
    ...settingsFor({ ...housekeeping, custom }),
    ...serverLimits(undefined),
  });
  const transactions = new NestedTransactions(connection, { savepoints: false, checks: [] });
  try {
    return await use(transactions);
  } finally {
    if (!connection.lost) {
      await transactions.release();
      await restore();
    }
  }
}

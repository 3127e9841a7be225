import { randomUUID } from 'node:crypto';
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
import { Transaction, type Transactions } from './transaction.js';

interface Nesting {
  /**
   * Whether each transaction gets a savepoint. More than 64 savepoints slow the whole server down,
   * so only tests take them. Without savepoints, a failure undoes everything since the start.
   */
  savepoints: boolean;
  /** Statements that do what a COMMIT would besides committing. */
  checks: readonly string[];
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
  #started = false;

  constructor(connection: Connection, { savepoints, checks }: Nesting) {
    this.#connection = connection;
    this.recovers = savepoints;
    this.#checks = checks;
  }

  run<T>(options: TransactionOptions, work: (transaction: Transaction) => Promise<T>): Promise<T> {
    const ending = [...this.#checks];
    if (this.recovers) ending.push(`release ${this.#savepoint}`);
    // What follows may be for another migration, with other settings.
    const settings = setLocal({
      ...settingsFor({ ...options, custom: undefined }),
      ...serverLimits(undefined),
    });
    return this.#transact([...ending, settings].join('; '), options, work);
  }

  probe<T>(
    options: TransactionOptions,
    work: (transaction: Transaction) => Promise<T>,
  ): Promise<T> {
    return this.#transact(this.#rollback, options, work);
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

  #transact<T>(
    commit: string,
    options: TransactionOptions,
    work: (transaction: Transaction) => Promise<T>,
  ): Promise<T> {
    options.signal?.throwIfAborted();
    const begin = this.recovers || !this.#started ? `savepoint ${this.#savepoint}` : '';
    this.#started = true;
    return new Transaction(
      this.#connection,
      { begin, commit, rollback: this.#rollback },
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

import { setImmediate } from 'node:timers/promises';
import { DatamigError } from '../../errors/datamig-error.js';
import type { Warning } from '../../errors/warning.js';
import { isServerError } from '../../postgres/connection/server-error.js';
import { changedFormat } from '../../postgres/connection/settings.js';
import { addContext } from '../../postgres/connection/statement-context.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { lateQuery } from '../../postgres/connection/transaction-errors.js';
import type { Result } from '../../postgres/sql/query.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import { formatChanged, refusalOf } from '../../postgres/sql/statement-guard.js';
import { Secrets } from '../../secrets/secrets.js';
import type { BoundTables } from '../bound-table.js';
import type { Batch } from '../rows/batch.js';
import { LockedRows } from '../rows/locked-rows.js';

/** What one callback of a migration can reach. It ends when the callback returns. */
export class Scope {
  readonly transaction: Transaction;
  readonly tables: BoundTables;
  readonly warn: (warning: Warning) => void;
  readonly batch: Batch | undefined;
  readonly secrets = new Secrets();
  readonly locked = new LockedRows();
  #running = 0;
  #open = true;
  /** The transaction may go on after a callback has thrown, and must get nothing more from it. */
  #hasThrown = false;
  #lastJudged: Promise<unknown> = Promise.resolve();
  #lastSent: Promise<unknown> = Promise.resolve();

  constructor(
    transaction: Transaction,
    tables: BoundTables,
    warn: (warning: Warning) => void,
    batch?: Batch,
  ) {
    this.transaction = transaction;
    this.tables = tables;
    this.warn = warn;
    this.batch = batch;
  }

  /**
   * Runs the callback, and fails if it leaves a query behind or has caught an error that broke the
   * transaction.
   */
  async call<T>(callback: () => T | Promise<T>): Promise<T> {
    let value: T;
    try {
      value = await callback();
    } catch (error) {
      this.#hasThrown = true;
      this.secrets.clean(error);
      throw error;
    } finally {
      this.#open = false;
    }
    if (this.#running > 0) throw lateQuery();
    // A query that was not awaited can still be on its way here, a few promises behind.
    await setImmediate();
    this.transaction.assertIntact();
    return value;
  }

  get isOpen(): boolean {
    return this.#open;
  }

  /** Runs one operation for the callback. */
  async track<T>(operation: () => Promise<T>): Promise<T> {
    if (this.#hasThrown) return abandoned();
    if (!this.#open) {
      if (this.transaction.ended && !this.transaction.signal.aborted) throw lateQuery();
      this.transaction.abort(lateQuery());
      return abandoned();
    }
    this.#running += 1;
    try {
      return await operation();
    } catch (error) {
      if (this.#open) throw error;
      return abandoned();
    } finally {
      this.#running -= 1;
    }
  }

  /** Runs a statement that the migration wrote itself. */
  async execute(text: string, values: readonly unknown[]): Promise<Result> {
    // A statement that waits for the parser must not be overtaken by one that needs none.
    const judged = this.#lastJudged.then(
      async () => (await refusalOf(text)) ?? this.batch?.refusalOf(text),
    );
    this.#lastJudged = judged;
    const refusal = await judged;
    if (refusal) throw this.fail(refusal);
    if (values.length > 65_535) {
      throw new DatamigError(
        'INVALID_VALUE',
        `The statement has ${values.length} values, and PostgreSQL takes 65,535`,
        {
          hint: 'Use the table handles, which take any number of rows.',
        },
      );
    }
    await this.batch?.beforeStatement(text);
    try {
      const result = await this.query(text, values);
      const maySetFormat = result.command === 'SET' || /set_config|set\s+local/i.test(text);
      if (maySetFormat) {
        const changed = await changedFormat(this);
        if (changed) throw this.fail(formatChanged(changed));
      }
      return result;
    } catch (error) {
      const isShowable = isServerError(error) && this.secrets.redact(text) === text;
      if (isShowable) addContext(error, { text });
      throw error;
    }
  }

  async query(text: string, values?: readonly unknown[]): Promise<Result> {
    if (this.#hasThrown) return abandoned();
    try {
      return await this.#inTurn(() => this.transaction.query(text, values));
    } catch (error) {
      if (!isServerError(error)) throw error;
      // pg made the error where it reads the socket. A stack that is captured here leads back to
      // the line in the migration.
      Error.captureStackTrace(error);
      this.secrets.clean(error);
      if (this.#hasSensitiveColumn()) this.secrets.addQuotedBy(error);
      // These two errors come only from a sandbox. A migration that caught one would take a path
      // that the real run never takes, so they fail the transaction.
      if (
        error.code === sqlState.activeTransaction ||
        error.code === sqlState.readOnlyTransaction
      ) {
        this.fail(error);
      }
      throw error;
    }
  }

  /**
   * A migration's statements never share a round trip. Each must be judged by what those before it
   * have done, and one may be the rollback to a savepoint that follows another's failure.
   */
  #inTurn(send: () => Promise<Result>): Promise<Result> {
    const result = this.#lastSent.then(() => (this.#hasThrown ? abandoned() : send()));
    this.#lastSent = result.catch(() => undefined);
    return result;
  }

  #hasSensitiveColumn(): boolean {
    const columns = [...this.tables.values()].flatMap((table) => [...table.columns.values()]);
    return columns.some(({ spec }) => spec.sensitive);
  }

  /** Fails the transaction, even if the callback catches the error. */
  fail<E>(error: E): E {
    this.transaction.abort(error);
    return error;
  }
}

/**
 * The result of a query that nobody awaits. It never settles, because a rejection would crash the
 * process before the real error is reported.
 */
function abandoned(): Promise<never> {
  return new Promise(() => undefined);
}

import { noStatement } from '../../postgres/connection/bare-statement.js';
import type { Request } from '../../postgres/connection/pipeline.js';
import { Transaction } from '../../postgres/connection/transaction.js';
import type { Result, TextRow } from '../../postgres/sql/query.js';

type Send = (request: Request, signal: AbortSignal) => Promise<Result>;

/**
 * What a step with no transaction has in place of one. It ends with its guard, and hands each query
 * on to be committed by itself, one after another.
 */
export class Autocommit extends Transaction {
  readonly #send: Send;
  #last: Promise<unknown> = Promise.resolve();

  constructor(guard: Transaction, send: Send) {
    // These statements go to the guard's connection. The first also closes the portal of the
    // guard's last query, whose snapshot CREATE INDEX CONCURRENTLY would wait for.
    const frame = { begin: [noStatement], commit: noStatement, rollback: noStatement };
    super(guard.connection, frame, { ...guard.options, signal: guard.signal });
    this.#send = send;
  }

  /** Resolves when no statement is running or being cancelled. */
  get settled(): Promise<unknown> {
    return this.#last;
  }

  override query(
    text: string,
    values?: readonly unknown[],
    onRow?: (row: TextRow) => void,
  ): Promise<Result> {
    const result = this.#last.then(() => {
      this.signal.throwIfAborted();
      return this.#send({ text, values, onRow }, this.signal);
    });
    this.#last = result.catch(() => undefined);
    return result;
  }
}

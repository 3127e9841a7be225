import { DatamigError } from '../../errors/datamig-error.js';
import { isServerError } from '../../postgres/connection/server-error.js';
import type { TransactionOptions } from '../../postgres/connection/settings.js';
import type { Transaction, Transactions } from '../../postgres/connection/transaction.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { queryAll } from '../../postgres/sql/together.js';
import { type Lessons, missOf } from '../reach/lessons.js';
import { missError, type OwnSql } from './own-sql.js';

/** Redirects each statement of these transactions. Each begins with the `opening` statements. */
export function redirectTransactions(
  transactions: Transactions,
  ownSql: OwnSql,
  lessons: Lessons,
  opening: readonly string[],
): Transactions {
  function open(transaction: Transaction): Transaction {
    const db: Queryable = {
      query: (text, values) => transaction.connection.send({ text, values }),
    };
    let isRedirected = false;
    // A migration that caught a miss would take a path that the real run never takes.
    transaction.watchers.add({
      async rewrite(text) {
        const redirected = await ownSql.redirect(db, text).catch((error: unknown) => {
          if (error instanceof DatamigError) transaction.abort(error);
          throw error;
        });
        isRedirected = redirected !== text;
        return redirected;
      },
      failed(error) {
        // The server counts its position in a text that the migration has never seen.
        if (isRedirected && isServerError(error)) error.position = undefined;
        const miss = missOf(error);
        if (!miss) return;
        lessons.note(miss);
        transaction.abort(missError(miss));
      },
    });
    // If one of these fails, the transaction's next statement gets its error.
    queryAll(transaction.unwatched, opening).catch(() => undefined);
    return transaction;
  }

  return {
    recovers: transactions.recovers,
    run: <T>(options: TransactionOptions, work: (transaction: Transaction) => Promise<T>) =>
      transactions.run(options, (transaction) => work(open(transaction))),
    probe: <T>(options: TransactionOptions, work: (transaction: Transaction) => Promise<T>) =>
      transactions.probe(options, (transaction) => work(open(transaction))),
  };
}

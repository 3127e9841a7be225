import type { IndexStmt, Node } from 'libpg-query';
import { hasCode } from '../../errors/datamig-error.js';
import { sendBare } from '../../postgres/connection/bare-statement.js';
import type { RealTransactions } from '../../postgres/connection/database.js';
import type { Request } from '../../postgres/connection/pipeline.js';
import { serverErrorOf } from '../../postgres/connection/server-error.js';
import type { TransactionOptions } from '../../postgres/connection/settings.js';
import type { Result } from '../../postgres/sql/query.js';
import { loadParser } from '../../postgres/sql/sql-parser.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import { addCounts, type Counts } from '../../tables/counts/counts.js';
import { notUndoable, useBuilders } from '../../undo/not-undoable.js';
import type { CallContext } from '../call-migration.js';
import { warn } from '../control.js';
import { leftoverOf } from './invalid-indexes.js';
import { assertNamesSchemas, assertStandsAlone } from './statement-rules.js';
import type { TaggedBackends } from './tagged-backends.js';

interface Surroundings {
  context: CallContext;
  transactions: RealTransactions;
  options: TransactionOptions;
  backends: TaggedBackends;
  isPooled: boolean;
  /** Whether a second connection can look on while a statement runs. */
  isWatched: boolean;
}

/**
 * Commits each statement by itself. One that can be in a transaction gets its own, since only
 * there do the migration's settings hold through a pooler, and only there are writes counted.
 */
export class LoneStatements {
  counts: Counts = {};
  readonly #around: Surroundings;

  constructor(around: Surroundings) {
    this.#around = around;
  }

  async send(request: Request, signal: AbortSignal): Promise<Result> {
    const [statement] = (await loadParser()).statements(request.text) ?? [];
    if (statement) assertStandsAlone(statement);
    try {
      if (statement && 'IndexStmt' in statement && statement.IndexStmt.concurrent) {
        return await this.#buildIndex(request, statement.IndexStmt, signal);
      }
      return await this.#inTransaction(request, signal).catch((error: unknown) => {
        if (!needsNoTransaction(error)) throw error;
        return this.#bare(request, statement, signal);
      });
    } catch (error) {
      // A callback is given the server's own error, as it is in any other step.
      throw (hasCode(error, 'SQL_ERROR') && serverErrorOf(error)) || error;
    }
  }

  async #inTransaction({ text, values, onRow }: Request, signal: AbortSignal): Promise<Result> {
    const { context, transactions, options } = this.#around;
    const [result, counts] = await transactions.run({ ...options, signal }, (transaction) =>
      context.bound.counter.count(transaction, () => transaction.query(text, values, onRow)),
    );
    this.counts = addCounts(this.counts, counts);
    return result;
  }

  async #buildIndex(request: Request, index: IndexStmt, signal: AbortSignal): Promise<Result> {
    await this.#dropLeftover(index, signal);
    try {
      return await this.#bare(request, { IndexStmt: index }, signal);
    } catch (error) {
      // After a timeout a drop would have to wait as well, so it is left to the next attempt.
      if (hasCode(error, 'SQL_ERROR')) await this.#dropLeftover(index, signal).catch(() => {});
      throw error;
    }
  }

  async #dropLeftover(index: IndexStmt, signal: AbortSignal): Promise<void> {
    const { context, transactions, options } = this.#around;
    const name = await transactions.run({ ...options, signal }, (db) => leftoverOf(db, index));
    if (name === undefined) return;
    await this.#sendBare({ text: `drop index concurrently if exists ${name}` }, signal);
    const message = `Dropped the invalid index ${name}, which a failed build had left.`;
    context.control.emit({ type: 'log', message });
  }

  async #bare(request: Request, statement: Node | undefined, signal: AbortSignal): Promise<Result> {
    const { context, options, isPooled } = this.#around;
    const runsCode = statement && ('DoStmt' in statement || 'CallStmt' in statement);
    if (runsCode && context.bound.undo) {
      throw notUndoable('Undo cannot store the writes of code that commits', useBuilders);
    }
    if (isPooled && options.searchPath !== undefined) assertNamesSchemas(statement);
    if (isPooled && Object.keys(options.custom ?? {}).length > 0) {
      const message =
        "Through a pooler, a statement outside a transaction runs without the migration's " +
        'settings. To give it them, connect to the server itself.';
      warn(context.control, { code: 'LOCAL_SETTING', message });
    }
    return this.#sendBare(request, signal);
  }

  #sendBare(request: Request, signal: AbortSignal): Promise<Result> {
    const { transactions, options, backends, isPooled, isWatched } = this.#around;
    const bare = { ...request, tag: backends.tag, setsSession: !isPooled };
    const send = (until: AbortSignal): Promise<Result> =>
      transactions.lend((loan) => sendBare(loan, { ...options, signal: until }, bare));
    if (!isPooled || !isWatched) return send(signal);
    return backends.limitLockWaits(options.lockTimeout, (impatience) =>
      send(AbortSignal.any([signal, impatience])),
    );
  }
}

/** The second code is that of a procedure or a DO block which commits. */
function needsNoTransaction(error: unknown): boolean {
  const code = serverErrorOf(error)?.code;
  return code === sqlState.activeTransaction || code === sqlState.invalidTransactionTermination;
}

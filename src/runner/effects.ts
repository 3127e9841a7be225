import { DatamigError, hasCode, messageOf } from '../errors/datamig-error.js';
import type { Watcher } from '../postgres/connection/statement-queue.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import type { Result } from '../postgres/sql/query.js';
import { loadParser } from '../postgres/sql/sql-parser.js';
import { type RunControl, warn } from './control.js';
import { withRetries } from './retry.js';
import type { Transact, TransactOptions } from './turns.js';

/** What a migration has passed to `ctx.afterCommit`. */
export type Effect = () => Promise<unknown>;

const savepointCommands = new Set(['SAVEPOINT', 'RELEASE', 'ROLLBACK']);

/** The effects of one transaction. A rollback to a savepoint drops those that came after it. */
class PendingEffects implements Watcher {
  readonly effects: { effect: Effect; isCommitted: boolean }[] = [];
  /** A savepoint that is not listed is older than the first effect. */
  readonly #savepoints: { name: string | undefined; effectsBefore: number }[] = [];

  async after(text: string, { command }: Result): Promise<void> {
    if (!savepointCommands.has(command)) return;
    const [statement] = (await loadParser()).statements(text) ?? [];
    if (!statement || !('TransactionStmt' in statement)) return;
    const { savepoint_name: name } = statement.TransactionStmt;
    if (command === 'SAVEPOINT') {
      this.#savepoints.push({ name, effectsBefore: this.effects.length });
      return;
    }
    const index = this.#savepoints.findLastIndex((savepoint) => savepoint.name === name);
    if (command === 'RELEASE') {
      this.#savepoints.length = Math.max(index, 0);
      return;
    }
    this.effects.length = this.#savepoints[index]?.effectsBefore ?? 0;
    this.#savepoints.length = index + 1;
  }
}

const pending = new WeakMap<Transaction, PendingEffects>();

export function addEffect(transaction: Transaction, effect: Effect): void {
  const own = pending.get(transaction) ?? new PendingEffects();
  pending.set(transaction, own);
  transaction.watchers.add(own);
  const entry = { effect, isCommitted: false };
  own.effects.push(entry);
  // The runner's own savepoints are not seen by watchers, but they drop this action.
  transaction.afterCommit(() => {
    entry.isCommitted = true;
  });
}

/** Gives the effects of a transaction that has committed. */
export function effectsOf(transaction: Transaction | undefined): readonly Effect[] {
  const entries = (transaction && pending.get(transaction)?.effects) ?? [];
  return entries.filter(({ isCommitted }) => isCommitted).map(({ effect }) => effect);
}

/** Tries each transaction until it commits, and then calls the effects of that attempt alone. */
export function withRetriesAndEffects(control: RunControl, once: Transact): Transact {
  return async <T>(
    work: (transaction: Transaction) => Promise<T>,
    options?: TransactOptions,
  ): Promise<T> => {
    let committing: Transaction | undefined;
    const attempt = async (): Promise<T> => {
      committing = undefined;
      try {
        return await once(async (transaction) => {
          const value = await work(transaction);
          if (!transaction.signal.aborted) committing = transaction;
          return value;
        });
      } catch (error) {
        if (hasCode(error, 'CONNECTION_LOST')) warnOfDoubt(control, committing);
        throw error;
      }
    };
    const value = await withRetries(control, attempt, options);
    const effects = effectsOf(committing);
    if (effects.length > 0) await callEffects(effects, control.cancel);
    return value;
  };
}

function warnOfDoubt(control: RunControl, transaction: Transaction | undefined): void {
  if (!transaction || !pending.has(transaction)) return;
  const message =
    'The connection was lost during a COMMIT, so its afterCommit effects were not ' +
    'called. If that COMMIT went through, they never will be.';
  warn(control, { code: 'EFFECTS_IN_DOUBT', message });
}

/** No effect gets a second chance, so one that fails does not keep the others from theirs. */
async function callEffects(
  effects: readonly Effect[],
  cancel: AbortSignal | undefined,
): Promise<void> {
  const failures: unknown[] = [];
  for (const effect of effects) {
    await unlessCancelled(() => effect().catch((error) => failures.push(error)), cancel);
  }
  if (failures.length === 0) return;
  const [first] = failures;
  const isOurs = first instanceof DatamigError;
  throw new DatamigError(
    'AFTER_COMMIT_FAILED',
    `${failures.length} of ${effects.length} afterCommit effects failed: ` +
      (isOurs ? first.reason : messageOf(first)),
    {
      hint:
        'Their transaction is committed, and they will not be called again. Make up for them, ' +
        'then run the command again to do whatever is left.',
      cause: hasCode(first, 'CALLBACK_FAILED') ? first.cause : first,
    },
  );
}

function unlessCancelled(effect: Effect, cancel: AbortSignal | undefined): Promise<unknown> {
  return new Promise((resolve, reject) => {
    cancel?.throwIfAborted();
    const stop = (): void => reject(cancel?.reason);
    cancel?.addEventListener('abort', stop);
    effect()
      .then(resolve, reject)
      .finally(() => cancel?.removeEventListener('abort', stop));
  });
}

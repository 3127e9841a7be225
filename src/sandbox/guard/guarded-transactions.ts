import { DatamigError } from '../../errors/datamig-error.js';
import type { TransactionOptions } from '../../postgres/connection/settings.js';
import type { Transaction, Transactions } from '../../postgres/connection/transaction.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { loadParser } from '../../postgres/sql/sql-parser.js';
import { heldLocks, releaseSessionLocks } from './held-locks.js';
import { type SandboxUse, StatementJudge, skipInDryRun, useCopies } from './statement-judge.js';

/** Reading pg_locks stalls other backends for a moment, so it does not follow every statement. */
const msBetweenLockChecks = 250;

type GuardedWork<T> = (transaction: Transaction) => Promise<T>;

/** Judges each statement of these transactions before it is sent, and its locks afterwards. */
export async function guardTransactions(
  outer: Transaction,
  transactions: Transactions,
  purpose: SandboxUse,
): Promise<Transactions> {
  const db: Queryable = { query: (text, values) => outer.connection.send({ text, values }) };
  const judge = new StatementJudge(db, await loadParser(), purpose);
  // A test's own client may have come with locks.
  const accepted = new Set((await heldLocks(outer)).map(({ id }) => id));
  let checked = { at: performance.now(), unreadable: 0 };

  async function checkLocks(through: Queryable): Promise<void> {
    const locks = (await heldLocks(through)).filter(({ id }) => !accepted.has(id));
    checked = { at: performance.now(), unreadable: judge.unreadable };
    const advisory = locks.filter(({ relation }) => relation === null);
    if (judge.unreadable > 0 && advisory.length > 0) {
      let released = false;
      while (await releaseSessionLocks(db, advisory)) released = true;
      if (released) throw tookLock(purpose, 'a session-level advisory lock', skipInDryRun);
      for (const { id } of advisory) accepted.add(id);
    }
    const real = locks.find(({ relation }) => relation !== null);
    if (real) throw tookLock(purpose, `${real.mode} on the real ${real.relation}`, useCopies);
  }

  function watch(transaction: Transaction): void {
    // A migration that caught a refusal would take a path that the real run never takes.
    const fail = (error: unknown): never => {
      if (error instanceof DatamigError) transaction.abort(error);
      throw error;
    };
    transaction.isSandboxed = true;
    transaction.watchers.add({
      before: (text) => judge.judge(text).catch(fail),
      async after() {
        const isDue = performance.now() - checked.at > msBetweenLockChecks;
        if (isDue || judge.unreadable > checked.unreadable) await checkLocks(db).catch(fail);
      },
    });
  }

  function guarded<T>(work: GuardedWork<T>): GuardedWork<T> {
    return async (transaction) => {
      watch(transaction);
      const value = await work(transaction);
      transaction.assertIntact();
      // Deferred triggers would otherwise fire after the last look at the locks.
      await transaction.script(['set constraints all immediate']);
      await transaction.connection.inTurn(() => checkLocks(db));
      return value;
    };
  }

  // A test's streamed queries run in the outer transaction.
  if (purpose === 'test') watch(outer);
  return {
    recovers: transactions.recovers,
    run: <T>(options: TransactionOptions, work: GuardedWork<T>) =>
      transactions.run(options, guarded(work)),
    probe: <T>(options: TransactionOptions, work: GuardedWork<T>) =>
      transactions.probe(options, (transaction) => {
        watch(transaction);
        return work(transaction);
      }),
  };
}

function tookLock(purpose: SandboxUse, lock: string, hint: string): DatamigError {
  const reason = `The ${purpose} was stopped: a function, a trigger or dynamic SQL took ${lock}`;
  return new DatamigError('SANDBOX_WRITE', reason, { hint });
}

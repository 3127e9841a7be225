import { DatamigError } from '../../errors/datamig-error.js';
import type { TransactionOptions } from '../../postgres/connection/settings.js';
import type { Transaction, Transactions } from '../../postgres/connection/transaction.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { loadParser } from '../../postgres/sql/sql-parser.js';
import { together } from '../../postgres/sql/together.js';
import { CodeIndex } from './code-index.js';
import { type HeldLock, heldLocks, releaseSessionLocks } from './held-locks.js';
import { type SandboxUse, StatementJudge, skipInDryRun, useCopies } from './statement-judge.js';

/** Reading pg_locks stalls other backends for a moment, so it does not follow every statement. */
const msBetweenLockChecks = 250;

type GuardedWork<T> = (transaction: Transaction) => Promise<T>;

/** What the sandbox had when the guard went up. */
export interface GuardStart {
  /** A test's own client may have come with locks. */
  locks: readonly HeldLock[];
  index: CodeIndex | undefined;
}

export async function readGuardStart(db: Queryable, purpose: SandboxUse): Promise<GuardStart> {
  // A test's transaction sees the functions that other connections make in the meantime.
  const indexing = purpose === 'dry run' ? CodeIndex.read(db) : undefined;
  const [index, locks] = await together([indexing, heldLocks(db)]);
  return { locks, index };
}

/** Judges each statement of these transactions before it is sent, and its locks afterwards. */
export async function guardTransactions(
  outer: Transaction,
  transactions: Transactions,
  purpose: SandboxUse,
  start: GuardStart,
): Promise<Transactions> {
  const db: Queryable = { query: (text, values) => outer.connection.send({ text, values }) };
  const judge = new StatementJudge(db, await loadParser(), purpose, start.index);
  const accepted = new Set(start.locks.map(({ id }) => id));
  let checked = { at: performance.now(), unreadable: 0 };

  async function checkLocks(held: readonly HeldLock[]): Promise<void> {
    const locks = held.filter(({ id }) => !accepted.has(id));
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
    let mayBeStarting = purpose === 'dry run';
    // A migration that caught a refusal would take a path that the real run never takes. And where
    // a look-up fails before the transaction's start is sent, that would fail without the cause.
    const fail = (error: unknown): never => {
      if (error instanceof DatamigError || mayBeStarting) transaction.abort(error);
      throw error;
    };
    transaction.isSandboxed = true;
    transaction.watchers.add({
      before: (text) => judge.judge(text).catch(fail),
      async after() {
        mayBeStarting = false;
        const isDue = performance.now() - checked.at > msBetweenLockChecks;
        if (isDue || judge.unreadable > checked.unreadable)
          await heldLocks(db).then(checkLocks).catch(fail);
      },
    });
  }

  /** The locks are judged before the end, so that a refusal undoes the transaction. */
  function runForTest<T>(options: TransactionOptions, work: GuardedWork<T>): Promise<T> {
    return transactions.run(options, async (transaction) => {
      watch(transaction);
      const value = await work(transaction);
      const locks = await finalLocks(transaction);
      await transaction.connection.inTurn(() => checkLocks(locks));
      return value;
    });
  }

  /** A refusal ends the whole dry run, so the locks can be read in the round trip of the end. */
  async function rehearse<T>(options: TransactionOptions, work: GuardedWork<T>): Promise<T> {
    let reading: Promise<HeldLock[] | undefined> | undefined;
    try {
      return await transactions.run(options, async (transaction) => {
        watch(transaction);
        const value = await work(transaction);
        // If this fails, so does the end of the transaction.
        reading = finalLocks(transaction).catch(() => undefined);
        return value;
      });
    } finally {
      const locks = await reading;
      if (locks) await outer.connection.inTurn(() => checkLocks(locks));
    }
  }

  // A test's streamed queries run in the outer transaction.
  if (purpose === 'test') watch(outer);
  return {
    recovers: transactions.recovers,
    run: purpose === 'test' ? runForTest : rehearse,
    probe: <T>(options: TransactionOptions, work: GuardedWork<T>) =>
      transactions.probe(options, (transaction) => {
        watch(transaction);
        return work(transaction);
      }),
  };
}

/** Deferred triggers would otherwise fire after the last look at the locks. */
async function finalLocks(transaction: Transaction): Promise<HeldLock[]> {
  transaction.assertIntact();
  const db = transaction.unwatched;
  const [, locks] = await together([db.query('set constraints all immediate'), heldLocks(db)]);
  return locks;
}

function tookLock(purpose: SandboxUse, lock: string, hint: string): DatamigError {
  const reason = `The ${purpose} was stopped: a function, a trigger or dynamic SQL took ${lock}`;
  return new DatamigError('SANDBOX_WRITE', reason, { hint });
}

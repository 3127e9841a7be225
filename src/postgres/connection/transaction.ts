import { DatamigError } from '../../errors/datamig-error.js';
import type { Queryable, Result, TextRow } from '../sql/query.js';
import { sqlClass, sqlState } from '../sql/sql-state.js';
import type { Connection } from './connection.js';
import type { FindBlockers } from './lock-watch.js';
import { LockWatch } from './lock-watch.js';
import { explainServerError, isServerError, serverErrorOf } from './server-error.js';
import { serverLimits, setLocal, settingsFor, type TransactionOptions } from './settings.js';
import { StatementQueue, type Watcher } from './statement-queue.js';
import { lateQuery, lockTimedOut, timedOut } from './transaction-errors.js';

export type TransactionWork<T> = (transaction: Transaction) => Promise<T>;

/** A source of transactions. The runner cannot tell real ones from those of a sandbox. */
export interface Transactions {
  run<T>(options: TransactionOptions, work: TransactionWork<T>): Promise<T>;
  /** Like `run`, but always rolls back. It may see the data as it was before any earlier `run`. */
  probe<T>(options: TransactionOptions, work: TransactionWork<T>): Promise<T>;
  /** Whether another transaction can follow one that failed. */
  readonly recovers: boolean;
}

/**
 * The statements around a transaction, which may be a real one or a stretch of one that is already
 * open.
 */
export interface Frame {
  begin: readonly string[];
  commit: string;
  rollback: string;
  /**
   * Whether the work may start before `begin` is answered, and `commit` may travel with its last
   * statements. Such work must not begin by sending straight to the connection.
   */
  sharesTrips?: boolean;
  findBlockers?: FindBlockers | undefined;
}

/** How long a cancelled statement may take to end before its socket is cut. */
const cancelGrace = 2000;

/**
 * One transaction, with a wall-clock limit that also counts time spent in JavaScript. Queries that
 * are sent without waiting for each other share a round trip.
 */
export class Transaction implements Queryable {
  readonly connection: Connection;
  readonly watchers: Set<Watcher> = new Set();
  /** Whether temp tables stand in for the real ones. */
  isSandboxed = false;
  /** The backend's process id, once the server has answered the BEGIN. */
  processId: number | undefined;
  /** While set, it is handed each `query`, and may send other statements in its place. */
  interceptor: Queryable | undefined;
  readonly unintercepted: Queryable = {
    query: (text, values, onRow) =>
      this.#queue.add({ text, values, onRow, watchers: [...this.watchers] }),
  };
  /**
   * For our own statements, which watchers must neither judge nor rewrite. Unlike a script, they
   * can share a round trip.
   */
  readonly unwatched: Queryable = { query: (text, values) => this.#queue.add({ text, values }) };
  readonly #frame: Frame;
  readonly #options: TransactionOptions;
  readonly #controller = new AbortController();
  readonly #deadline: number;
  readonly #afterCommit: (() => void)[] = [];
  #armedAt = performance.now();
  #cancelling: Promise<void> | undefined;
  readonly #queue: StatementQueue;
  readonly #lockWatch: LockWatch;
  #ended = false;

  constructor(connection: Connection, frame: Frame, options: TransactionOptions) {
    this.connection = connection;
    this.#frame = frame;
    this.#options = options;
    this.#deadline =
      options.timeout > 0 ? performance.now() + options.timeout : Number.POSITIVE_INFINITY;
    this.#lockWatch = new LockWatch(options, frame.findBlockers);
    this.#queue = new StatementQueue(connection, {
      assertOpen: () => this.#assertOpen(),
      preamble: () => this.#lowerLimits(),
    });
  }

  /** Aborts when the transaction can no longer commit. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Whether the server would take another statement. */
  get isIntact(): boolean {
    return !this.#queue.failure && !this.signal.aborted;
  }

  get options(): TransactionOptions {
    return this.#options;
  }

  get ended(): boolean {
    return this.#ended;
  }

  query(
    text: string,
    values?: readonly unknown[],
    onRow?: (row: TextRow) => void,
  ): Promise<Result> {
    return (this.interceptor ?? this.unintercepted).query(text, values, onRow);
  }

  /** Runs several of our own statements in one round trip. */
  async script(statements: readonly string[]): Promise<void> {
    if (statements.length === 0) return;
    await this.#queue.add({ text: statements.join(';\n'), script: true });
  }

  /** How many statements it has been given so far. */
  get statementCount(): number {
    return this.#queue.count;
  }

  get roundTrips(): number {
    return this.#queue.trips;
  }

  /** Has `send` add queries to the end of the next round trip. `undefined` takes that back. */
  beforeNextTrip(send: (() => void) | undefined): void {
    this.#queue.beforeNextTrip(send);
  }

  afterCommit(action: () => void): void {
    this.#afterCommit.push(action);
  }

  /** Gives a function that drops the actions added from now on, for a rollback to a savepoint. */
  markActions(): () => void {
    const { length } = this.#afterCommit;
    return () => void this.#afterCommit.splice(length);
  }

  /** Fails the transaction, whatever its work goes on to catch. */
  readonly abort = (reason: unknown): void => {
    if (this.signal.aborted || this.#ended) return;
    this.#controller.abort(reason);
    if (this.#queue.runningSince !== undefined && !this.connection.lost) {
      this.#cancelling = this.#cancel();
    }
  };

  /** Throws the error that broke the transaction, if the work caught one and carried on. */
  assertIntact(): void {
    if (performance.now() >= this.#deadline) this.abort(this.#timedOut());
    this.signal.throwIfAborted();
    if (this.#queue.failure) throw this.#queue.failure;
  }

  async run<T>(work: (transaction: Transaction) => Promise<T>): Promise<T> {
    const { signal, timeout } = this.#options;

    const interrupt = (): void => this.abort(signal?.reason);
    const aborted = new Promise<never>((_, reject) =>
      this.signal.addEventListener('abort', () => reject(this.signal.reason)),
    );
    let timer: NodeJS.Timeout | undefined;
    if (timeout > 0) timer = setTimeout(() => this.abort(this.#timedOut()), timeout);
    signal?.addEventListener('abort', interrupt);
    if (signal?.aborted) interrupt();
    this.connection.lossListeners.add(this.abort);
    try {
      const working = this.#begin().then(() => work(this));
      const value = await Promise.race([working, aborted]);
      this.assertIntact();
      // COMMIT is not raced against an abort: once it is sent, only the server's answer says
      // whether it took effect.
      const { commit, sharesTrips } = this.#frame;
      await this.#queue.add({ text: commit, script: !sharesTrips, needsNoFailure: true });
      this.#ended = true;
      await this.#cancelling;
      for (const action of this.#afterCommit) action();
      return value;
    } catch (error) {
      const explained = this.explain(error);
      this.abort(explained);
      this.#ended = true;
      await this.#rollBack();
      // A pooler's last error is known for a lost connection only once the rollback has failed.
      const isConnectionError = serverErrorOf(explained)?.code.startsWith(
        sqlClass.connectionException,
      );
      if (isConnectionError && this.connection.lost) throw this.connection.lost;
      throw explained;
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', interrupt);
      this.connection.lossListeners.delete(this.abort);
      this.#lockWatch.stop();
    }
  }

  async #begin(): Promise<void> {
    const { begin, sharesTrips } = this.#frame;
    const settings = setLocal({
      ...settingsFor(this.#options),
      ...serverLimits(this.#options.timeout || undefined),
    });
    const last = `${settings}, pg_backend_pid()`;
    if (!sharesTrips) {
      const { rows } = await this.#queue.add({ text: [...begin, last].join('; '), script: true });
      this.signal.throwIfAborted();
      return this.#watchLocks(rows.at(-1));
    }
    this.signal.throwIfAborted();
    const begun = begin.map((text) => this.#queue.add({ text }));
    begun.push(this.#queue.add({ text: last, onRow: (row) => this.#watchLocks(row) }));
    // After a BEGIN that failed, a statement would commit by itself, so none may follow.
    for (const statement of begun) statement.catch(this.abort);
  }

  /** The row ends with the backend's process id. */
  #watchLocks(row: TextRow | undefined): void {
    this.processId = Number(row?.at(-1));
    this.#lockWatch.start(
      String(this.processId),
      () => this.#queue.runningSince,
      () => this.#ended,
    );
  }

  #assertOpen(): void {
    if (performance.now() >= this.#deadline) this.abort(this.#timedOut());
    this.signal.throwIfAborted();
    if (this.#ended) throw lateQuery();
  }

  /**
   * The server's limits start anew with each statement, so they are lowered as the deadline comes
   * nearer. This gives the statement that does so, when it is due.
   */
  #lowerLimits(): string | undefined {
    const { timeout } = this.#options;
    const now = performance.now();
    if (timeout === 0 || now - this.#armedAt < Math.max(timeout / 20, 50)) return undefined;
    this.#armedAt = now;
    return setLocal(serverLimits(this.#deadline - now));
  }

  async #cancel(): Promise<void> {
    const cut = setTimeout(
      () => this.connection.destroy('the server did not answer a cancel request'),
      cancelGrace,
    );
    // Waiting for the request to be heard keeps it from hitting a later statement.
    await Promise.all([this.connection.cancel(), this.connection.inTurn(async () => undefined)]);
    clearTimeout(cut);
  }

  async #rollBack(): Promise<void> {
    await this.#cancelling;
    const cut = setTimeout(
      () => this.connection.destroy('the server did not answer a rollback'),
      5 * cancelGrace,
    );
    await this.connection
      .inTurn(() => this.connection.send({ text: this.#frame.rollback, script: true }))
      .catch(() => this.connection.destroy('a rollback failed'));
    clearTimeout(cut);
  }

  /** Turns what the server raised into one of our errors. */
  explain(error: unknown): unknown {
    const { lost } = this.connection;
    const endedByLimit =
      lost?.sqlState === sqlState.idleInTransactionTimeout ||
      lost?.sqlState === sqlState.transactionTimeout;
    if (endedByLimit) return this.#timedOut();
    if (error === lost) return error;
    if (this.signal.aborted && (isServerError(error) || !(error instanceof DatamigError))) {
      if (this.signal.reason !== error) return this.explain(this.signal.reason);
    }
    if (!isServerError(error)) return error;
    if (error.code === sqlState.queryCanceled && performance.now() >= this.#deadline) {
      return this.#timedOut();
    }
    if (error.code !== sqlState.lockNotAvailable) return explainServerError(error);
    return lockTimedOut(this.#options.lockTimeout, this.#lockWatch.blockers, error);
  }

  #timedOut(): DatamigError {
    return timedOut(this.#options.timeout, this.#lockWatch.blockers);
  }
}

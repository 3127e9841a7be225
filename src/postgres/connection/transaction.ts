import { DatamigError } from '../../errors/datamig-error.js';
import type { Queryable, Result, TextRow } from '../sql/query.js';
import { sqlClass, sqlState } from '../sql/sql-state.js';
import type { Connection, Request } from './connection.js';
import type { FindBlockers } from './lock-watch.js';
import { LockWatch } from './lock-watch.js';
import { explainServerError, isServerError, serverErrorOf, sqlStateOf } from './server-error.js';
import { serverLimits, setLocal, settingsFor, type TransactionOptions } from './settings.js';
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
  begin: string;
  commit: string;
  rollback: string;
  findBlockers?: FindBlockers | undefined;
}

/**
 * Is called before and after each `query`, while that query holds the connection's turn. A watcher
 * must therefore send its own statements straight to the connection, or it would wait for ever.
 */
export interface Watcher {
  /** Gives the text to send in its place, which is also what the other hooks see. */
  rewrite?(text: string): Promise<string>;
  before?(text: string): Promise<void>;
  after?(text: string, result: Result): Promise<void>;
  failed?(error: unknown): void;
}

/** How long a cancelled statement may take to end before its socket is cut. */
const cancelGrace = 2000;

/** One transaction, with a wall-clock limit that also counts time spent in JavaScript. */
export class Transaction implements Queryable {
  readonly connection: Connection;
  readonly watchers: Set<Watcher> = new Set();
  /** Whether temp tables stand in for the real ones. */
  isSandboxed = false;
  /** While set, it is handed each `query`, and may send other statements in its place. */
  interceptor: Queryable | undefined;
  readonly unintercepted: Queryable = {
    query: (text, values, onRow) => this.#send({ text, values, onRow }),
  };
  readonly #frame: Frame;
  readonly #options: TransactionOptions;
  readonly #controller = new AbortController();
  readonly #deadline: number;
  readonly #afterCommit: (() => void)[] = [];
  #armedAt = performance.now();
  #runningSince: number | undefined;
  #cancelling: Promise<void> | undefined;
  /** The error after which the server accepts nothing but a rollback. */
  #failure: unknown;
  readonly #lockWatch: LockWatch;
  #ended = false;

  constructor(connection: Connection, frame: Frame, options: TransactionOptions) {
    this.connection = connection;
    this.#frame = frame;
    this.#options = options;
    this.#deadline =
      options.timeout > 0 ? performance.now() + options.timeout : Number.POSITIVE_INFINITY;
    this.#lockWatch = new LockWatch(options, frame.findBlockers);
  }

  /** Aborts when the transaction can no longer commit. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Whether the server would take another statement. */
  get isIntact(): boolean {
    return !this.#failure && !this.signal.aborted;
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
    if (statements.length > 0) await this.#send({ text: statements.join(';\n'), script: true });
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
    if (this.#runningSince !== undefined && !this.connection.lost) {
      this.#cancelling = this.#cancel();
    }
  };

  /** Throws the error that broke the transaction, if the work caught one and carried on. */
  assertIntact(): void {
    if (performance.now() >= this.#deadline) this.abort(this.#timedOut());
    this.signal.throwIfAborted();
    if (this.#failure) throw this.#failure;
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
      const working = this.#begin().then((pid) => {
        this.#lockWatch.start(
          pid,
          () => this.#runningSince,
          () => this.#ended,
        );
        return work(this);
      });
      const value = await Promise.race([working, aborted]);
      this.assertIntact();
      // COMMIT is not raced against an abort: once it is sent, only the server's answer says
      // whether it took effect.
      await this.script([this.#frame.commit]);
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

  async #begin(): Promise<string> {
    const settings = setLocal({
      ...settingsFor(this.#options),
      ...serverLimits(this.#options.timeout || undefined),
    });
    const { rows } = await this.#send({
      text: `${this.#frame.begin}; ${settings}, pg_backend_pid()`,
      script: true,
    });
    this.signal.throwIfAborted();
    return String(rows.at(-1)?.at(-1));
  }

  #send(request: Request): Promise<Result> {
    return this.connection.inTurn(async () => {
      if (performance.now() >= this.#deadline) this.abort(this.#timedOut());
      this.signal.throwIfAborted();
      if (this.#ended) throw lateQuery();
      this.#runningSince = performance.now();
      try {
        await this.#rearm();
        const result = await this.#sendWatched(request);
        this.#failure = undefined;
        return result;
      } catch (error) {
        // "Current transaction is aborted" does not say why, so the error before it is kept.
        const isConsequence = sqlStateOf(error) === sqlState.inFailedTransaction;
        if (!isConsequence || !this.#failure) this.#failure = error;
        throw this.#failure;
      } finally {
        this.#runningSince = undefined;
      }
    });
  }

  async #sendWatched(request: Request): Promise<Result> {
    if (request.script) return this.connection.send(request);
    let { text } = request;
    for (const watcher of this.watchers) text = (await watcher.rewrite?.(text)) ?? text;
    for (const watcher of this.watchers) await watcher.before?.(text);
    // A cancel that came while a watcher was at work has hit no statement.
    this.signal.throwIfAborted();
    const result = await this.connection.send({ ...request, text }).catch((error: unknown) => {
      for (const watcher of this.watchers) watcher.failed?.(error);
      throw error;
    });
    for (const watcher of this.watchers) await watcher.after?.(text, result);
    return result;
  }

  /**
   * The server's limits start anew with each statement, so they are lowered as the deadline comes
   * nearer.
   */
  async #rearm(): Promise<void> {
    const { timeout } = this.#options;
    const now = performance.now();
    if (timeout === 0 || this.#failure || now - this.#armedAt < Math.max(timeout / 20, 50)) return;
    this.#armedAt = now;
    await this.connection.send({ text: setLocal(serverLimits(this.#deadline - now)) });
    this.signal.throwIfAborted();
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

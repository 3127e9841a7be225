import type pg from 'pg';
import { DatamigError, messageOf } from '../../errors/datamig-error.js';
import type { Result } from '../sql/query.js';
import { sqlClass, sqlState } from '../sql/sql-state.js';
import { requestCancel, type Wire } from './cancel-request.js';
import { type PipelineListener, type Request, sendPipeline } from './pipeline.js';
import { isServerError, sqlStateOf } from './server-error.js';

/** A request, and where its outcome goes. */
export interface Call {
  request: Request;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/**
 * One client, used by one task at a time. It turns each way of losing the server into one error.
 */
export class Connection {
  lost: DatamigError | undefined;
  /** Whether we gave the connection up ourselves, because nothing came back on it. */
  wasCut = false;
  readonly lossListeners = new Set<(error: DatamigError) => void>();
  readonly #client: pg.ClientBase;
  #lastWords: Error | undefined;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(client: pg.ClientBase) {
    this.#client = client;
    client.on('error', this.#lose);
  }

  /** The process id that the server, or a pooler before it, gave at login. */
  get processId(): number {
    return this.#wire.processID;
  }

  /** Hands the client back to its owner. */
  detach(): void {
    // A broken client can emit a second error later, which would crash the process if nobody
    // listened.
    if (!this.lost) this.#client.off('error', this.#lose);
  }

  /** Runs `task` once all earlier ones have ended. */
  inTurn<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#turn.then(task);
    this.#turn = result.catch(() => undefined);
    return result;
  }

  send(request: Request): Promise<Result> {
    return new Promise((resolve, reject) => this.sendAll([{ request, resolve, reject }]));
  }

  /** Sends statements in one round trip. Those after one that fails get that one's error. */
  sendAll(calls: readonly Call[]): void {
    const rejectFrom = (index: number, error: unknown): void => {
      for (const { reject } of calls.slice(index)) reject(error);
    };
    const listener: PipelineListener = {
      succeeded: (index, result) => {
        this.#lastWords = undefined;
        calls[index]?.resolve(result);
      },
      threw: (index, error) => calls[index]?.reject(error),
      failed: (index, error) => rejectFrom(index, this.#noteFailure(error)),
    };
    try {
      if (this.lost) throw this.lost;
      const requests = calls.map(({ request }) => request);
      sendPipeline(this.#client, requests, listener);
    } catch (error) {
      rejectFrom(0, error);
    }
  }

  /**
   * Asks the server, or the pooler before it, to cancel the running statement. Resolves once it has
   * heard.
   */
  cancel(): Promise<void> {
    return requestCancel(this.#wire);
  }

  /** Cuts the socket, which makes the server roll back. */
  destroy(reason: string): void {
    if (!this.lost) this.wasCut = true;
    this.#lose(new Error(reason));
    this.#wire.connection?.stream?.destroy();
  }

  get #wire(): Wire {
    return this.#client as pg.ClientBase & Wire;
  }

  #noteFailure(error: Error): Error {
    if (!isServerError(error) || endsSession(error.code)) this.#lose(error);
    // A pooler sends a connection exception just before it closes the socket. The server also uses
    // that class for faults that leave the socket open, so the error is only noted here.
    else if (error.code.startsWith(sqlClass.connectionException)) this.#lastWords = error;
    // After its `query_timeout`, pg leaves the socket open. The client's owner would go on in our
    // transaction then, and might commit half of its work.
    if (!isServerError(error)) this.#wire.connection?.stream?.destroy();
    return this.lost ?? error;
  }

  readonly #lose = (error: Error): void => {
    if (this.lost) return;
    const cause = this.#lastWords ?? error;
    this.lost = new DatamigError(
      'CONNECTION_LOST',
      `The connection to the database was lost: ${messageOf(cause)}`,
      {
        hint: 'Run the command again once the server is back. It goes on from what was committed.',
        cause,
        sqlState: sqlStateOf(cause),
      },
    );
    for (const listener of this.lossListeners) listener(this.lost);
  };
}

function endsSession(code: string): boolean {
  const isLimit =
    code === sqlState.idleInTransactionTimeout || code === sqlState.transactionTimeout;
  return isLimit || code.startsWith(sqlClass.sessionEnded);
}

import pg from 'pg';
import { DatamigError, messageOf } from '../../errors/datamig-error.js';
import type { Result, TextRow } from '../sql/query.js';
import { sqlClass, sqlState } from '../sql/sql-state.js';
import { requestCancel, type Wire } from './cancel-request.js';
import { isServerError, sqlStateOf } from './server-error.js';

const asText = { getTypeParser: () => (text: string) => text };

export interface Request {
  text: string;
  values?: readonly unknown[] | undefined;
  onRow?: ((row: TextRow) => void) | undefined;
  /**
   * Several statements in one round trip. All else uses the extended protocol, which refuses a
   * second statement.
   */
  script?: boolean;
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

  send({ text, values = [], onRow, script }: Request): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.lost) return reject(this.lost);
      const config = {
        text,
        values: [...values],
        rowMode: 'array',
        types: asText,
        queryMode: script ? undefined : 'extended',
      };
      const query = new pg.Query(config);
      const rows: TextRow[] = [];
      let thrown: unknown;
      query.on('row', (row: TextRow) => {
        // An error here would reach pg's socket handler, and crash the process.
        try {
          if (!onRow) rows.push(row);
          else if (!thrown) onRow(row);
        } catch (error) {
          thrown = error;
        }
      });
      query.on('end', (results: pg.QueryResult | pg.QueryResult[]) => {
        this.#lastWords = undefined;
        if (thrown) return reject(thrown);
        const last = [results].flat().at(-1);
        resolve({
          rows,
          fields: last?.fields ?? [],
          command: last?.command ?? '',
          count: last?.rowCount ?? 0,
        });
      });
      query.on('error', (error) => {
        if (!isServerError(error) || endsSession(error.code)) this.#lose(error);
        // A pooler sends a connection exception just before it closes the socket. The server also
        // uses that class for faults that leave the socket open, so the error is only noted here.
        else if (error.code.startsWith(sqlClass.connectionException)) this.#lastWords = error;
        reject(this.lost ?? error);
      });
      this.#client.query(query);
    });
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

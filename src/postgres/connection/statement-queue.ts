import { setImmediate } from 'node:timers/promises';
import type { Result } from '../sql/query.js';
import { sqlState } from '../sql/sql-state.js';
import type { Call, Connection } from './connection.js';
import type { Request } from './pipeline.js';
import { sqlStateOf } from './server-error.js';

/**
 * Is called before and after each `query`, while that query holds the connection's turn. A watcher
 * must therefore send its own statements straight to the connection, or it would wait for ever.
 * Where statements share a round trip, all their `before` hooks come before any of them has run.
 */
export interface Watcher {
  /** Gives the text to send in its place, which is also what the other hooks see. */
  rewrite?(text: string): Promise<string>;
  before?(text: string): Promise<void>;
  after?(text: string, result: Result): Promise<void>;
  failed?(error: unknown): void;
}

export interface Statement extends Request {
  watchers?: readonly Watcher[];
  /** The server answers a COMMIT after a failure with a rollback, and with no error. */
  needsNoFailure?: boolean;
}

/** What the queue asks of its transaction. */
export interface QueueOwner {
  /** Throws if nothing more may be sent. */
  assertOpen(): void;
  /** Gives a statement that must run before any other, if one is due. */
  preamble(): string | undefined;
}

interface Queued extends Call {
  request: Statement;
}

/**
 * Sends the statements of one transaction in order. Those that are added without waiting for each
 * other share one round trip.
 */
export class StatementQueue {
  /** The error after which the server accepts nothing but a rollback. */
  failure: unknown;
  /** When the round trip that is under way began. */
  runningSince: number | undefined;
  /** How many statements have been added. */
  count = 0;
  /** How many round trips have been made. */
  trips = 0;
  readonly #connection: Connection;
  readonly #owner: QueueOwner;
  /** The statements of the next round trip, for as long as more can join them. */
  #gathering: Queued[] | undefined;
  #beforeTrip: (() => void) | undefined;

  constructor(connection: Connection, owner: QueueOwner) {
    this.#connection = connection;
    this.#owner = owner;
  }

  add(request: Statement): Promise<Result> {
    this.count += 1;
    return new Promise((resolve, reject) => {
      const queued = { request, resolve, reject };
      if (request.script) {
        this.#gathering = undefined;
        void this.#connection.inTurn(() => this.#travel([queued]));
        return;
      }
      this.#gathering ??= this.#gather();
      this.#gathering.push(queued);
    });
  }

  /** Calls `add` just before the next round trip, so that what it adds comes last in that one. */
  beforeNextTrip(add: (() => void) | undefined): void {
    this.#beforeTrip = add;
  }

  #gather(): Queued[] {
    const trip: Queued[] = [];
    void this.#connection.inTurn(async () => {
      // By then, all code that needs no answer from the server has added its statements.
      await setImmediate();
      if (this.#gathering === trip) {
        this.#beforeTrip?.();
        this.#beforeTrip = undefined;
        this.#gathering = undefined;
      }
      await this.#travel(trip);
    });
    return trip;
  }

  async #travel(trip: readonly Queued[]): Promise<void> {
    try {
      this.#owner.assertOpen();
    } catch (error) {
      for (const { reject } of trip) reject(error);
      return;
    }
    this.runningSince = performance.now();
    this.trips += 1;
    const { sent, refusal } = await this.#send(trip.map(({ request }) => request));
    for (const [index, { resolve, reject }] of trip.entries()) {
      try {
        const statement = sent[index];
        if (!statement) throw refusal;
        const result = await finish(statement);
        this.failure = undefined;
        resolve(result);
      } catch (error) {
        // "Current transaction is aborted" does not say why, so the error before it is kept.
        const isConsequence = sqlStateOf(error) === sqlState.inFailedTransaction;
        if (!isConsequence || !this.failure) this.failure = error;
        reject(this.failure);
      }
    }
    this.runningSince = undefined;
  }

  /** Sends the statements up to the first that is refused. */
  async #send(statements: readonly Statement[]): Promise<{ sent: Sent[]; refusal?: unknown }> {
    const allowed: Statement[] = [];
    let refusal: unknown;
    try {
      for (const statement of statements) {
        if (statement.needsNoFailure && this.failure) throw this.failure;
        allowed.push(await prepare(statement));
      }
    } catch (error) {
      refusal = error;
    }
    if (allowed.length === 0) return { sent: [], refusal };

    const calls: Call[] = [];
    try {
      const text = this.failure ? undefined : this.#owner.preamble();
      // If the preamble fails, the statements after it get its error.
      if (text && allowed[0]?.script) await this.#connection.send({ text });
      else if (text) calls.push({ request: { text }, resolve: ignore, reject: ignore });
      // A cancel that came while a watcher was at work has hit no statement.
      this.#owner.assertOpen();
    } catch (error) {
      return { sent: [], refusal: error };
    }
    const sent = allowed.map((request) => {
      const answer = new Promise<Result>((resolve, reject) => {
        calls.push({ request, resolve, reject });
      });
      // It is awaited only in its turn.
      answer.catch(ignore);
      return { statement: request, answer };
    });
    this.#connection.sendAll(calls);
    return { sent, refusal };
  }
}

interface Sent {
  statement: Statement;
  answer: Promise<Result>;
}

async function prepare(statement: Statement): Promise<Statement> {
  const { watchers = [] } = statement;
  let { text } = statement;
  for (const watcher of watchers) text = (await watcher.rewrite?.(text)) ?? text;
  for (const watcher of watchers) await watcher.before?.(text);
  return { ...statement, text };
}

async function finish({ statement, answer }: Sent): Promise<Result> {
  const { text, watchers = [] } = statement;
  const result = await answer.catch((error: unknown) => {
    for (const watcher of watchers) watcher.failed?.(error);
    throw error;
  });
  for (const watcher of watchers) await watcher.after?.(text, result);
  return result;
}

function ignore(): void {}

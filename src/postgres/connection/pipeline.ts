import type { Duplex } from 'node:stream';
import pg from 'pg';
import utils from 'pg/lib/utils.js';
import type { Result, TextRow } from '../sql/query.js';

export interface Request {
  text: string;
  values?: readonly unknown[] | undefined;
  onRow?: ((row: TextRow) => void) | undefined;
  /**
   * Several statements in one text, which must travel alone. All else uses the extended protocol,
   * which refuses a second statement.
   */
  script?: boolean;
}

/** What a pipeline tells its sender. */
export interface PipelineListener {
  succeeded(index: number, result: Result): void;
  /** The statement ran, but its `onRow` threw. */
  threw(index: number, error: unknown): void;
  /** The statement failed, and the server has skipped all that came after it. */
  failed(index: number, error: Error): void;
}

/** The part of pg's connection that writes messages. All releases of pg 8 have it. */
interface MessageWriter {
  stream: Partial<Pick<Duplex, 'cork' | 'uncork'>>;
  query(text: string): void;
  parse(message: { text: string }): void;
  bind(message: { values: readonly unknown[] }): void;
  describe(message: { type: 'P' }): void;
  execute(message: object): void;
  flush(): void;
  sync(): void;
}

/** Such as `UPDATE 3`, `INSERT 0 3` or `CREATE TABLE`. */
const commandTag = /^([A-Za-z]*).*?(\d*)$/;

/**
 * Sends statements in one round trip. One Sync message follows them all, so the server skips what
 * is left of them once one has failed. Values come back as the server's text.
 */
export function sendPipeline(
  client: pg.ClientBase,
  requests: readonly Request[],
  listener: PipelineListener,
): void {
  const values = requests.map((request) => Array.from(request.values ?? [], toParameter));
  const last = requests.length - 1;
  let index = 0;
  let result = emptyResult();
  let thrown: { error: unknown } | undefined;

  function settle(): void {
    if (thrown) listener.threw(index, thrown.error);
    else listener.succeeded(index, result);
    index += 1;
    result = emptyResult();
    thrown = undefined;
  }

  // The last statement waits for ReadyForQuery, since an implicit commit can still fail after it.
  function endStatement(): void {
    if (index < last) settle();
  }

  // A client with `query_timeout` wraps the query's callback, and calling that stops the timer.
  // Older releases of pg take for granted that there is one to wrap.
  const query = Object.assign(newQueryFor(client, requests[0]?.text ?? ''), {
    callback(): void {},
  });
  const submittable = Object.assign(query, {
    submit(writer: unknown): void {
      write(safeWriter(writer as MessageWriter), requests, values);
    },
    handleRowDescription({ fields }: { fields: pg.FieldDef[] }): void {
      result.fields = fields;
    },
    handleDataRow({ fields }: { fields: TextRow }): void {
      const onRow = requests[index]?.onRow;
      // An error here would reach pg's socket handler, and crash the process.
      try {
        if (!onRow) result.rows.push(fields);
        else if (!thrown) onRow(fields);
      } catch (error) {
        thrown = { error };
      }
    },
    handleCommandComplete({ text }: { text: string }): void {
      const [, command = '', count = ''] = commandTag.exec(text) ?? [];
      result.command = command;
      result.count = Number(count);
      endStatement();
    },
    handleEmptyQuery: endStatement,
    handleReadyForQuery(): void {
      query.callback();
      settle();
    },
    handleError(error: Error): void {
      query.callback();
      listener.failed(index, error);
    },
  });
  client.query(submittable);
}

/** A client may refuse a query that is not of its own release's class. */
function newQueryFor(client: pg.ClientBase, text: string): object {
  const Query: typeof pg.Query = Reflect.get(client.constructor, 'Query') ?? pg.Query;
  return new Query({ text });
}

/**
 * Before 8.2, pg builds every message in one buffer, its `writer`. The next message would overwrite
 * one that is still waiting to be sent, so our own pg writes to such a client's socket.
 */
function safeWriter(own: MessageWriter): MessageWriter {
  if (!('writer' in own)) return own;
  return Reflect.construct(pg.Connection, [{ stream: own.stream }]);
}

function toParameter(value: unknown): unknown {
  return utils.prepareValue(value);
}

function emptyResult(): Result {
  return { rows: [], fields: [], command: '', count: 0 };
}

function write(
  writer: MessageWriter,
  requests: readonly Request[],
  values: readonly (readonly unknown[])[],
): void {
  const [first] = requests;
  if (first?.script) {
    writer.query(first.text);
    return;
  }
  writer.stream.cork?.();
  try {
    for (const [index, { text, onRow }] of requests.entries()) {
      writer.parse({ text });
      writer.bind({ values: values[index] ?? [] });
      writer.describe({ type: 'P' });
      writer.execute({});
      // Without this, the server would keep the last rows until the next statements had run.
      if (onRow && index < requests.length - 1) writer.flush();
    }
    writer.sync();
  } finally {
    writer.stream.uncork?.();
  }
}

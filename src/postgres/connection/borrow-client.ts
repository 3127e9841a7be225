import type pg from 'pg';
import { DatamigError } from '../../errors/datamig-error.js';
import { checkOut } from './check-out.js';
import { Connection } from './connection.js';

/** A connected `pg.Client`, a client from a pool, or a `pg.Pool`. */
export type Client = pg.ClientBase | pg.Pool;

const turns = new WeakMap<object, Promise<unknown>>();

/**
 * Lends a connection of the caller's, and says whether they have a transaction open on it.
 * Borrowers take turns.
 */
export async function borrowClient<T>(
  client: Client,
  use: (connection: Connection, inTransaction: boolean) => Promise<T>,
): Promise<T> {
  if (!isUsable(client)) {
    throw new DatamigError('USAGE', 'client must be a connected pg.Client or a pg.Pool', {
      hint: 'Await client.connect() first.',
    });
  }
  const lend = async (connection: Connection): Promise<T> => {
    // now() is when the transaction began. It equals statement_timestamp() only in a transaction's
    // first statement, so a difference shows that the caller has one open.
    const { rows } = await connection.send({
      text: 'select now() <> statement_timestamp()',
      script: true,
    });
    return use(connection, rows[0]?.[0] === 't');
  };
  if ('totalCount' in client) {
    const { connection, release } = await checkOut(client);
    return lend(connection).finally(release);
  }
  const result = (turns.get(client) ?? Promise.resolve()).then(() => {
    const connection = new Connection(client);
    return lend(connection).finally(() => connection.detach());
  });
  turns.set(
    client,
    result.catch(() => undefined),
  );
  return result;
}

/** A query on a client that was never connected would wait for ever. A pool has no such state. */
function isUsable(client: Client): boolean {
  if (typeof client?.query !== 'function') return false;
  return Reflect.get(client, '_connected') !== false || Boolean(Reflect.get(client, '_connecting'));
}

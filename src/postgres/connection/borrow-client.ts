import type pg from 'pg';
import { usage } from '../../errors/usage.js';
import { isObject } from '../../input/check-fields.js';
import { checkOut } from './check-out.js';
import { Connection } from './connection.js';

// These two name only what all releases of @types/pg agree on. The classes of one release do not
// fit those of another.

interface ClientShape {
  query(...parts: never[]): unknown;
  escapeLiteral(text: string): string;
}

interface PoolShape {
  connect(...parts: never[]): unknown;
  readonly totalCount: number;
}

/** A connected `pg.Client`, a client from a pool, or a `pg.Pool`, of any release of pg 8. */
export type Client = ClientShape | PoolShape;

const turns = new WeakMap<object, Promise<unknown>>();

/**
 * Lends a connection of the caller's, and says whether they have a transaction open on it.
 * Borrowers take turns.
 */
export async function borrowClient<T>(
  client: Client,
  use: (connection: Connection, inTransaction: boolean) => Promise<T>,
): Promise<T> {
  const lend = async (connection: Connection): Promise<T> => {
    // now() is when the transaction began. It equals statement_timestamp() only in a transaction's
    // first statement, so a difference shows that the caller has one open.
    const { rows } = await connection.send({
      text: 'select now() <> statement_timestamp()',
      script: true,
    });
    return use(connection, rows[0]?.[0] === 't');
  };
  if (isPool(client)) {
    const { connection, release } = await checkOut(client, assertUsable);
    return lend(connection).finally(release);
  }
  assertUsable(client);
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

// The application has its own copy of pg, so `instanceof` would not know its classes.
function isPool(client: unknown): client is pg.Pool {
  return isObject(client) && 'totalCount' in client && typeof client.connect === 'function';
}

function assertUsable(client: unknown): asserts client is pg.ClientBase {
  const { connection, native, _connected, _connecting, _ending } = Object(client);
  // datamig writes the protocol's messages itself, which only pg's JavaScript client allows.
  if (typeof connection?.parse !== 'function' || typeof connection.sync !== 'function') {
    if (isObject(native) && 'pq' in native) {
      throw usage(
        'client is from pg-native, which datamig cannot use',
        'Pass a pg.Client or a pg.Pool that is not from pg.native, with NODE_PG_FORCE_NATIVE unset.',
      );
    }
    throw usage(
      'client must be a connected pg.Client or a pg.Pool',
      "An ORM's client, or another driver's, will not do. " +
        'Pass the pg pool beneath it, or a new pg.Pool({ connectionString }).',
    );
  }
  // A query on a client that was never connected would wait for ever.
  if (_connected === false && !_connecting) {
    throw usage(
      'client must be a connected pg.Client or a pg.Pool',
      'Await client.connect() first.',
    );
  }
  if (_ending)
    throw usage('client has been closed', 'Call client.end() only when datamig is done.');
}

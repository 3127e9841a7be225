import type pg from 'pg';
import { Connection } from './connection.js';

export interface CheckedOut {
  connection: Connection;
  /** Gives the client back to the pool, which closes it if it was lost. */
  release(): void;
}

/**
 * Takes a connection from a pool. The pool stops listening for a client's errors as it hands the
 * client over, and a fatal error from the server can come next in the same packet. Only the
 * callback form of `connect` lets us listen in time. With its promise, that error would be an
 * uncaught exception. `inspect` may refuse the client by throwing.
 */
export function checkOut(pool: pg.Pool, inspect?: (client: unknown) => void): Promise<CheckedOut> {
  return new Promise((resolve, reject) => {
    pool.connect((error, client) => {
      if (!client) return reject(error);
      try {
        inspect?.(client);
      } catch (refusal) {
        client.release();
        return reject(refusal);
      }
      const connection = new Connection(client);
      const release = (): void => {
        client.release(connection.lost !== undefined);
        connection.detach();
      };
      resolve({ connection, release });
    });
  });
}

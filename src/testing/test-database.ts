import { resolve } from 'node:path';
import { type EmbeddedServer, startEmbeddedServer } from '../embedded/embedded-server.js';
import { anObject, aString } from '../input/check-fields.js';
import { assertOptions } from '../options/check-options.js';
import type { Config } from '../options/config-type.js';
import { borrowClient, type Client } from '../postgres/connection/borrow-client.js';
import { BorrowedConnection, Database } from '../postgres/connection/database.js';
import { NestedTransactions } from '../postgres/connection/nested-transactions.js';
import type { Transaction } from '../postgres/connection/transaction.js';
import { connectionConfig } from '../project/connection-config.js';
import { loadProject } from '../project/load-project.js';

/** Which database a test uses. By default it is the configured one, or else an embedded server. */
export interface TestOptions {
  /** Tests that share a client take turns. If it has a transaction open, that is left as it was. */
  client?: Client | undefined;
  databaseUrl?: string | undefined;
}

const limits = { timeout: 0, lockTimeout: 5000 };
let embedded: Promise<EmbeddedServer> | undefined;

/** Runs a test in a transaction that is rolled back. */
export async function inTestTransaction<T>(
  options: TestOptions,
  work: (transaction: Transaction, config?: Config) => Promise<T>,
): Promise<T> {
  assertOptions(options, { client: anObject, databaseUrl: aString });
  const { client, databaseUrl } = options;
  if (client) {
    return borrowClient(client, (connection, inTransaction) => {
      if (!inTransaction) return new BorrowedConnection(connection).probe(limits, work);
      return new NestedTransactions(connection, { savepoints: true, checks: [] }).probe(
        limits,
        work,
      );
    });
  }
  const { config } = databaseUrl
    ? { config: {} }
    : await loadProject(resolve(), { mayEmbed: true });
  const database = new Database(
    connectionConfig(databaseUrl, config) ?? { connectionString: (await embeddedServer()).url },
  );
  try {
    return await database.probe(limits, (transaction) => work(transaction, config));
  } finally {
    await database.close();
  }
}

function embeddedServer(): Promise<EmbeddedServer> {
  embedded ??= startEmbeddedServer();
  return embedded;
}

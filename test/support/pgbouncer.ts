import { onTestFinished } from 'vitest';
import type { TestDatabase } from './database.js';
import { startPgBouncer } from './start-pgbouncer.js';

export { pgbouncer } from './start-pgbouncer.js';

/** Starts PgBouncer in transaction mode before the database, for one test. */
export async function pooled(db: TestDatabase, size: number, connectQuery?: string) {
  const { url, stop } = await startPgBouncer(db.url, size, connectQuery);
  onTestFinished(stop);
  return { url };
}

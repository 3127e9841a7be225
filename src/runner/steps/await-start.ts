import type { Transaction } from '../../postgres/connection/transaction.js';

/**
 * Call it before a callback that may send the transaction's first statement. A sandbox asks the
 * server about a statement before it sends it. Only once the transaction has started can an error
 * from that reach the callback, and so be reported with its place in the migration.
 */
export async function awaitStart(transaction: Transaction): Promise<void> {
  if (transaction.isSandboxed) await transaction.query('select');
}

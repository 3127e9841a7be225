import type { DatamigError } from '../errors/datamig-error.js';
import type { Queryable } from './query.js';
import { isServerError, type ServerError, serverErrorOf } from './server-error.js';
import type { TransactionOptions } from './settings.js';
import type { Transactions } from './transaction.js';

/** The rows of one of our statements, of which the server refused at least one. */
export interface Suspects {
  table: string;
  count: number;
  /** Runs the statement again, on its first `count` rows only. */
  replay(db: Queryable, count: number): Promise<unknown>;
  identify(db: Queryable, index: number): Promise<string> | string;
}

const suspectsByError = new WeakMap<object, Suspects>();

/** Awaits a statement, and keeps what {@link nameFailedRow} needs if the server refuses it. */
export async function withSuspects<T>(statement: Promise<T>, suspects: Suspects): Promise<T> {
  try {
    return await statement;
  } catch (error) {
    if (isServerError(error) && !suspectsByError.has(error)) suspectsByError.set(error, suspects);
    throw error;
  }
}

function isSameFailure(original: ServerError, error: unknown): boolean {
  const other = serverErrorOf(error);
  // For these, DETAIL has the offending key. For others it has the whole row, with times that differ on a replay.
  const sameKey = !/^23(50[35]|P01|001)$/.test(original.code) || other?.detail === original.detail;
  return other?.code === original.code && other.message === original.message && sameKey;
}

/**
 * The server does not say which row of a statement it refused. This finds out by bisection, in transactions that
 * are rolled back, without calling the migration again. If the failure does not recur, no row is named.
 */
export async function nameFailedRow(
  error: DatamigError,
  transactions: Transactions,
  options: TransactionOptions,
): Promise<void> {
  const original = serverErrorOf(error);
  const suspects = original && suspectsByError.get(original);
  if (!suspects) return;
  // The step has named the table that it scans, and the statement may have been for another.
  if (error.place.table !== suspects.table) error.place = { ...error.place, table: suspects.table, batch: undefined };
  error.at({});
  if (!/^(22|23|44|P0)/.test(original.code) && original.routine !== 'exec_stmt_raise') return;
  const deadline = performance.now() + 10_000;
  const fails = (count: number): Promise<boolean> =>
    transactions
      .probe(options, (transaction) => suspects.replay(transaction, count))
      .then(
        () => false,
        (failure: unknown) => isSameFailure(original, failure),
      );
  try {
    if (suspects.count > 1 && !(await fails(suspects.count))) return;
    let [passing, failing] = [0, suspects.count];
    while (failing - passing > 1) {
      if (performance.now() > deadline) return;
      const middle = Math.floor((passing + failing) / 2);
      if (await fails(middle)) failing = middle;
      else passing = middle;
    }
    error.at({
      row: await transactions.probe(options, async (transaction) => suspects.identify(transaction, passing)),
    });
  } catch {
    // The original error matters more than the name of its row.
  }
}

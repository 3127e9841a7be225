import type { DatamigError } from '../../errors/datamig-error.js';
import { reword } from '../../errors/datamig-error.js';
import {
  isServerError,
  type ServerError,
  serverErrorOf,
} from '../../postgres/connection/server-error.js';
import type { TransactionOptions } from '../../postgres/connection/settings.js';
import {
  addContext,
  contextOf,
  type Suspects,
} from '../../postgres/connection/statement-context.js';
import type { Transactions } from '../../postgres/connection/transaction.js';
import { isAmong, sqlClass, sqlState } from '../../postgres/sql/sql-state.js';

/** Awaits a statement, and keeps what {@link nameFailedRow} needs if the server refuses it. */
export async function withSuspects<T>(statement: Promise<T>, suspects: Suspects): Promise<T> {
  try {
    return await statement;
  } catch (error) {
    if (isServerError(error)) addContext(error, { suspects });
    throw error;
  }
}

const keyViolations: readonly string[] = [
  sqlState.foreignKeyViolation,
  sqlState.uniqueViolation,
  sqlState.exclusionViolation,
  sqlState.restrictViolation,
];

/** Whether the server refused a row for its values, rather than the statement as a whole. */
function isAboutRow({ code, routine }: ServerError): boolean {
  const classes = [
    sqlClass.dataException,
    sqlClass.integrityViolation,
    sqlClass.checkOptionViolation,
    sqlClass.plpgsqlError,
  ];
  return isAmong(code, classes) || routine === 'exec_stmt_raise';
}

function isSameFailure(original: ServerError, error: unknown): boolean {
  const other = serverErrorOf(error);
  // For a key violation, DETAIL holds the offending key. For other errors it holds the whole row,
  // whose timestamps differ on a replay, so it is not compared.
  const sameKey = !keyViolations.includes(original.code) || other?.detail === original.detail;
  return other?.code === original.code && other.message === original.message && sameKey;
}

/**
 * The server does not say which row of a statement it refused. This finds out by bisection, in
 * transactions that are rolled back, without calling the migration again. If the failure does not
 * recur, no row is named.
 */
export async function nameFailedRow(
  error: DatamigError,
  transactions: Transactions,
  options: TransactionOptions,
): Promise<void> {
  const original = serverErrorOf(error);
  const suspects = original && contextOf(original).suspects;
  if (!suspects) return;
  // The step has named the table that it scans, and the statement may have been for another.
  if (error.place.table !== suspects.table) {
    const { batch: _, ...place } = error.place;
    reword(error, { place: { ...place, table: suspects.table } });
  }
  if (!isAboutRow(original)) return;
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
    let passing = 0;
    let failing = suspects.count;
    while (failing - passing > 1) {
      if (performance.now() > deadline) return;
      const middle = Math.floor((passing + failing) / 2);
      if (await fails(middle)) failing = middle;
      else passing = middle;
    }
    error.at({
      row: await transactions.probe(options, async (transaction) =>
        suspects.identify(transaction, passing),
      ),
    });
  } catch {
    // The original error matters more than the name of its row.
  }
}

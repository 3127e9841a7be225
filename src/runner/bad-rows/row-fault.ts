import { randomUUID } from 'node:crypto';
import { type DatamigError, hasCode } from '../../errors/datamig-error.js';
import type { KeptBadRow } from '../../ledger/bad-rows.js';
import { hasSensitiveColumn } from '../../migration/plan.js';
import { serverErrorOf } from '../../postgres/connection/server-error.js';
import { isAmong, sqlClass, sqlState } from '../../postgres/sql/sql-state.js';
import { isRaised } from '../../secrets/server-message.js';
import { showKey } from '../../tables/bound-table.js';
import type { Key } from '../../tables/rows/key-range.js';
import { conceal, concealParams } from '../conceal.js';
import type { TableScan } from '../scan/table-scan.js';
import type { StepContext } from '../step-context.js';

/** What the server raises for the values in a row. */
const aboutValues = [
  sqlClass.cardinalityViolation,
  sqlClass.dataException,
  sqlClass.integrityViolation,
  sqlClass.triggeredDataChange,
  sqlClass.checkOptionViolation,
  // A value can be too large for an index.
  sqlClass.programLimitExceeded,
  sqlClass.plpgsqlError,
];

/** A function may raise any code to refuse a row, but with these it speaks of something else. */
const aboutCircumstances = [
  sqlClass.connectionException,
  sqlClass.invalidTransactionState,
  sqlClass.transactionRollback,
  sqlClass.insufficientResources,
  sqlClass.operatorIntervention,
  sqlState.lockNotAvailable,
];

const longestMessage = 500;

/** Whether an error is of a kind that one row can cause. Only halving shows whether one did. */
export function isRowFault(error: unknown): error is DatamigError {
  const server = serverErrorOf(error);
  if (!hasCode(error, 'SQL_ERROR')) {
    return hasCode(error, 'CALLBACK_FAILED', 'INVALID_VALUE', 'DUPLICATE_KEY', 'ROW_SKIPPED');
  }
  // An error with a position is about the text of a statement.
  if (!server || server.position) return false;
  // A dry run's own triggers raise this code, to ask for a copy. A real ASSERT has another routine.
  if (server.code === sqlState.assertFailure && server.routine === 'exec_stmt_raise') return false;
  if (isRaised(server)) return !isAmong(server.code, aboutCircumstances);
  return isAmong(server.code, aboutValues);
}

/** A row that failed when it was tried alone. */
export interface Refused {
  key: Key;
  error: DatamigError;
}

/** Describes a refused row, with no more of its values than its error would have shown. */
export function toBadRow(
  { bound, mode }: Pick<StepContext, 'bound' | 'mode'>,
  { number, space }: TableScan,
  { key, error }: Refused,
): KeptBadRow {
  const sensitive = hasSensitiveColumn(bound.plan);
  if (sensitive || !mode.showValues) conceal(error, sensitive);
  concealParams(error, bound.plan.params);
  const { label } = space.table;
  const { table = label, column } = error.place;
  let message = error.reason;
  if (table !== label) message = `In ${table}: ${message}`;
  if (message.length > longestMessage) message = `${message.slice(0, longestMessage)}…`;
  const report = {
    step: number,
    table: label,
    row: showKey(space.key, key),
    ...(column && { column }),
    code: error.code,
    message,
    ...(error.sqlState && { sqlState: error.sqlState }),
  };
  return { id: randomUUID(), key, report };
}

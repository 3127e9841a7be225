import type { Warning } from '../../errors/warning.js';
import { isServerError } from '../../postgres/connection/server-error.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { quoteName, showTable } from '../../postgres/sql/quote.js';
import { isAmong, sqlClass } from '../../postgres/sql/sql-state.js';
import type { TempNames } from '../temp-names.js';
import type { Copies } from './copy.js';
import { notRehearsed } from './not-rehearsed.js';

/** The ways in which the rows can keep an index from being built. */
const brokenByRows = [
  sqlClass.integrityViolation,
  sqlClass.dataException,
  sqlClass.programLimitExceeded,
  sqlClass.plpgsqlError,
];

/**
 * A CREATE INDEX CONCURRENTLY that fails late leaves an index which no query uses, but which every
 * write must still get past. Old rows may break it, and then the copy cannot have it.
 */
export async function addInvalidIndexes(
  transaction: Transaction,
  copies: Copies,
  names: TempNames,
): Promise<Warning[]> {
  const warnings: Warning[] = [];
  for (const { real, sql } of copies.values()) {
    for (const { name, unique, method, isPartial } of real.invalidIndexes) {
      const claimed = quoteName(names.claim({ schema: real.schema, name }, true));
      // The planner cannot prove this, so neither a scan nor ON CONFLICT picks the index.
      const always = `num_nulls(${quoteName(real.columns[0]?.name ?? '')}) >= 0`;
      try {
        await transaction.script([
          'savepoint datamig_index',
          `create ${unique ? 'unique ' : ''}index ${claimed} on ${sql} ${method}
           ${isPartial ? 'and' : 'where'} ${always}`,
        ]);
      } catch (error) {
        if (!isServerError(error) || !isAmong(error.code, brokenByRows)) throw error;
        await transaction.query('rollback to datamig_index');
        warnings.push(
          notRehearsed(
            `invalid index ${name} on ${showTable(real)}, which old rows break; ` +
              'the real run must still get its own writes past it',
          ),
        );
      }
      await transaction.query('release datamig_index');
    }
  }
  return warnings;
}

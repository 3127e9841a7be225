import { DatamigError } from '../../errors/datamig-error.js';
import type { KeptBadRow } from '../../ledger/bad-rows.js';
import type { StepContext } from '../step-context.js';
import { type BadRows, countRows, listCauses, reportOf } from './report.js';
import { isAllOrNothing, mostBadRows } from './tolerance.js';

type ErrorContext = Pick<StepContext, 'bound' | 'control'>;

/** A run has failed for the rows that it set aside. */
export class BadRowsError extends DatamigError {
  readonly #badRows: BadRows;

  constructor(heading: string, hint: string, kept: readonly KeptBadRow[]) {
    const badRows = reportOf(kept) ?? { count: 0, rows: [] };
    super('BAD_ROWS', [`${heading}:`, ...listCauses(badRows)].join('\n'), { hint });
    this.#badRows = badRows;
  }

  static badRowsOf(error: DatamigError): BadRows | undefined {
    return #badRows in error ? error.#badRows : undefined;
  }
}

export function tooManyBadRows(context: ErrorContext, kept: readonly KeptBadRow[]): BadRowsError {
  const most = mostBadRows(context.bound.plan);
  const state = isAllOrNothing(context) ? 'Nothing was written.' : 'Earlier batches are committed.';
  return new BadRowsError(
    `Stopped after more than ${countRows(most, 'bad ')}`,
    `${state} Correct the rows or the migration, or look further with a higher --keep-going <n>.`,
    kept,
  );
}

/** `failedStep` is a step in which no row has passed. */
export function unacceptedBadRows(
  context: ErrorContext,
  kept: readonly KeptBadRow[],
  failedStep: number | undefined,
): BadRowsError {
  const { allowBadRows, direction } = context.bound.plan;
  let heading = countRows(kept.length, 'bad ');
  if (failedStep !== undefined) {
    const hint =
      'That points to the migration or to something that it calls, so allowBadRows does not ' +
      'cover it. Correct that, then run the command again.';
    return new BadRowsError(`${heading}, and no row passed step ${failedStep}`, hint, kept);
  }
  if (allowBadRows > 0) heading += `, and allowBadRows is ${allowBadRows}`;
  const hints = [
    'The other rows are committed, and later steps wait. Correct these rows or the migration; ' +
      `the next ${direction} tries only them.`,
  ];
  if (isAllOrNothing(context)) {
    hints[0] = 'Nothing was written. Correct these rows or the migration, then run it again.';
  }
  if (direction === 'up') {
    hints.push(`To leave them as they are, give the migration allowBadRows: ${kept.length}.`);
  }
  return new BadRowsError(heading, hints.join(' '), kept);
}

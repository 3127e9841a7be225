import type { DatamigError } from '../../errors/datamig-error.js';
import type { Plan } from '../../migration/plan.js';
import { warn } from '../control.js';
import type { Completed, Halted } from '../outcome.js';
import type { Run } from '../run.js';
import { countRows } from './report.js';
import { isRowFault } from './row-fault.js';
import { mostBadRows } from './tolerance.js';

/** Adds to the hint of a first bad row how to get them all. */
export function suggestKeepGoing(plan: Plan, error: DatamigError): void {
  const { step } = error.place;
  const isInScan = typeof step === 'number' && plan.steps[step - 1]?.kind !== 'once';
  // A deferred constraint of a `single` migration fails after all its steps.
  const mayBeOfRow = isInScan || step === undefined;
  if (mostBadRows(plan) > 0 || !mayBeOfRow || !isRowFault(error)) return;
  error.hint += ' --keep-going lists all the bad rows at once.';
}

export function warnOfBadRows(run: Run, { kind, totals }: Completed | Halted): void {
  if (!totals.badRows) return;
  const { count, rows } = totals.badRows;
  const who = run.name ?? 'The migration';
  const tables = [...new Set(rows.map(({ table }) => table))].join(' and ');
  const what = `${countRows(count, 'bad ')} of ${tables}`;
  const messages = {
    completed: `${who} leaves ${what} behind, as its allowBadRows permits.`,
    limited: `${who} has set ${what} aside so far.`,
  };
  warn(run, { code: 'BAD_ROWS', message: messages[kind] });
}

import { DatamigError } from '../../errors/datamig-error.js';
import type { BoundTable } from '../bound-table.js';

export function keyChanged(table: BoundTable, column?: string): DatamigError {
  return new DatamigError(
    'KEY_CHANGED',
    'A step cannot change the key of the table that it scans',
    {
      hint: 'The scan could meet the row again. Change keys with one statement in a once() step.',
      table: table.label,
      column,
    },
  );
}

import { DatamigError } from '../../errors/datamig-error.js';
import type { BoundTable } from '../bound-table.js';

export function keyChanged(table: BoundTable, column?: string): DatamigError {
  return new DatamigError(
    'KEY_CHANGED',
    'A step cannot change the key of the table that it scans',
    {
      hint:
        'The scan could meet the row again. Scan by other columns, with over(key, { by }). ' +
        "For map, eachBatch and pick: 'first' they must be unique().",
      table: table.label,
      column,
    },
  );
}

import { DatamigError } from '../../errors/datamig-error.js';
import type { BoundTable } from '../bound-table.js';

export function badArgument(table: BoundTable, reason: string, hint: string): DatamigError {
  return new DatamigError('INVALID_VALUE', reason, { hint, table: table.label });
}

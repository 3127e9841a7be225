import { DatamigError } from '../errors/datamig-error.js';

/** The error for a mistake in the way that `up` or `down` builds its steps. */
export function invalidStep(reason: string, hint: string): DatamigError {
  return new DatamigError('INVALID_MIGRATION', reason, { hint });
}

import { DatamigError } from './datamig-error.js';

/** The error for a command that was called in a way that makes no sense. */
export function usage(reason: string, hint = 'See datamig --help.'): DatamigError {
  return new DatamigError('USAGE', reason, { hint });
}

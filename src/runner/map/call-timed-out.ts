import { DatamigError } from '../../errors/datamig-error.js';
import { showDuration } from '../../input/duration.js';

/** One call outside a transaction took too long. A smaller batch would not help. */
export class CallTimedOut extends DatamigError {
  readonly #isOfCall = true;

  constructor(timeout: number, row: string) {
    super('TIMEOUT', `A call of the map ran past the timeout of ${showDuration(timeout)}`, {
      hint: 'Raise `timeout` or --timeout, or give the call a shorter limit of its own.',
      row,
    });
  }

  static is(error: DatamigError): boolean {
    return #isOfCall in error;
  }
}

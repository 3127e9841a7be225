import { DatamigError } from '../../errors/datamig-error.js';

/** A batch timed out in a transaction that cannot go on after a failure, as a dry run's cannot. */
export class BatchTooSlow extends DatamigError {
  readonly #smallerSize: number;

  constructor({ reason, hint, cause, sqlState, place }: DatamigError, smallerSize: number) {
    super('TIMEOUT', reason, { hint, cause, sqlState, ...place });
    this.#smallerSize = smallerSize;
  }

  /** The batch size with which to start over, where that is what the error asks for. */
  static smallerSize(error: DatamigError): number | undefined {
    return #smallerSize in error ? error.#smallerSize : undefined;
  }
}

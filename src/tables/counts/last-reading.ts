import type { Transaction } from '../../postgres/connection/transaction.js';
import { type Reading, readActivity } from './read-activity.js';
import type { MeasuredWrites, WriteMeter } from './write-meter.js';

/** The reading that ends a counted stretch. It can share the round trip of the last write. */
export class LastReading {
  readonly #transaction: Transaction;
  readonly #meter: Promise<WriteMeter>;
  #oids: Iterable<string>;
  #early: { reading: Promise<Reading>; statementCount: number } | undefined;

  /** `oids` are the relations that the first reading is likely to have. */
  constructor(transaction: Transaction, meter: Promise<WriteMeter>, oids: readonly string[]) {
    this.#transaction = transaction;
    this.#meter = meter;
    this.#oids = oids;
    meter.then(
      (started) => {
        this.#oids = started.oids;
      },
      () => undefined,
    );
  }

  sendWithNextTrip(): void {
    const transaction = this.#transaction;
    transaction.beforeNextTrip(() => {
      const reading = readActivity(transaction, this.#oids);
      reading.catch(() => undefined);
      this.#early = { reading, statementCount: transaction.statementCount };
    });
  }

  /** Reads the counters again if another statement has followed the early reading. */
  async measure(): Promise<MeasuredWrites[]> {
    const meter = await this.#meter;
    if (this.#early?.statementCount === this.#transaction.statementCount) {
      const reading = await this.#early.reading;
      if (meter.isCoveredBy(reading)) return meter.measureBy(reading);
    }
    return meter.measure(this.#transaction);
  }
}

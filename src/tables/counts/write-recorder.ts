import type { Transaction } from '../../postgres/connection/transaction.js';
import type { MeasuredWrites } from './write-meter.js';

/** Keeps the writes of each stretch that is counted, so that they can be undone. */
export interface WriteRecorder {
  start(transaction: Transaction): Promise<Recording>;
}

export interface Recording {
  stop(): void;
  /** Throws unless it has kept what the server counted. Gives the counts without its own writes. */
  check(measured: readonly MeasuredWrites[]): Promise<MeasuredWrites[]>;
}

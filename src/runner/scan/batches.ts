import type { Limited } from '../canary/row-limit.js';
import type { BatchCost } from './batch-sizer.js';
import type { Advanced } from './pass.js';

export interface SavedBatch extends Advanced, BatchCost {
  /** The rows that the step has scanned in all its ranges. */
  rowsDone: number;
  /** Whether the application was queueing behind its locks. */
  wasInTheWay: boolean;
  startedAt: number;
}

/** A worker is `idle` when it finds no range free, and `finished` when the run is over. */
export type NoBatch = { kind: 'idle' } | { kind: 'finished' };

export type BatchEnd = SavedBatch | Limited | NoBatch;

/** One worker's way of doing batches. */
export interface Batches {
  commitNext(): Promise<BatchEnd>;
  /** Drops whatever was begun for a later batch. The worker may go on afterwards. */
  rest(): void;
}

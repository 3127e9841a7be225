import type { Transaction } from '../../postgres/connection/transaction.js';
import { addCounts, type Counts } from '../../tables/counts/counts.js';
import type { Key } from '../../tables/rows/key-range.js';
import type { BatchLimits, Overflow } from '../scan/batch-sizer.js';
import { type Window, windowOfPicks } from '../scan/window.js';

export interface WindowWritten {
  kind: 'written';
  matched: number;
  /** How much text came from the server. */
  bytes: number;
  counts: Counts;
}

/**
 * Does a step's work on a window, and counts it. Where bad rows are looked for, it is called again
 * for parts of that window, and what it did may be rolled back to a savepoint.
 */
export type WindowWrite = (
  transaction: Transaction,
  window: Window,
  limits: BatchLimits,
) => Promise<WindowWritten | Overflow>;

export const nothingWritten: WindowWritten = { kind: 'written', matched: 0, bytes: 0, counts: {} };

export const noLimits: BatchLimits = {
  rowLimit: Number.POSITIVE_INFINITY,
  byteLimit: Number.POSITIVE_INFINITY,
};

export function addWritten(a: WindowWritten, b: WindowWritten): WindowWritten {
  return {
    kind: 'written',
    matched: a.matched + b.matched,
    bytes: a.bytes + b.bytes,
    counts: addCounts(a.counts, b.counts),
  };
}

/** The part of a window that has these keys, which follow one another in it. */
export function partOf(window: Window, keys: readonly Key[]): Window {
  return {
    ...windowOfPicks(keys, window.cursor, false),
    picks: window.picks && keys,
    only: window.only && keys,
    without: window.without,
    heldBack: window.heldBack,
  };
}

export function leavingOut(window: Window, keys: readonly Key[]): Window {
  if (keys.length === 0) return window;
  return { ...window, without: [...(window.without ?? []), ...keys] };
}

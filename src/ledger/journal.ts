import type { Transaction } from '../postgres/connection/transaction.js';
import { addCounts, type Counts } from '../tables/counts/counts.js';
import type { Key } from '../tables/rows/key-range.js';
import type { BadRowChange, KeptBadRow } from './bad-rows.js';
import type { LockMode } from './record-lock.js';

/** What a step was when it began. A migration may be edited halfway if its steps still fit. */
export interface StepShape {
  digest: string;
  /** How many steps had that digest. Steps that one function made can have the same one. */
  alike: number;
  /** The gists of all the migration's steps, by which another build can find this one. */
  gists?: string[] | undefined;
  /** Set where the migration was imported, and not read from its file. */
  imported?: true | undefined;
  /** The scanned table and its key columns with their types; absent for `once`. */
  table?: string | undefined;
  key?: string[] | undefined;
  /** Set where the step notes the matching keys before it writes. */
  pick?: 'first' | undefined;
  /** True until they are all noted. From then on, its cursors are places in that list. */
  noting?: true | undefined;
  /**
   * How many bad rows the range has added to those that its step keeps aside, or taken from them.
   */
  setAside?: number | undefined;
  /** How often such a row was picked again. */
  retried?: number | undefined;
  /** Set on the step of a `down` that puts back what undo has stored. */
  restores?: true | undefined;
}

/** How far one key range of one step has come. A `once` step has one, with no keys. */
export interface Checkpoint {
  /** Counted from 1. */
  step: number;
  range: number;
  shape: StepShape;
  /** The last key that is done; null is the start of the table. */
  cursor: Key | null;
  /** The last key of the range; null where there was nothing to scan. */
  upto: Key | null;
  done: boolean;
  /** Rows in the range when it was made, roughly. */
  estimate: number;
  scanned: number;
  /** Scanned rows that the step's filters picked. */
  matched: number;
  counts: Counts;
}

/** `busy` means that another runner is in the way for now, and `finished` that the run is over. */
export type Hold = 'held' | 'busy' | 'finished';

/** Narrows a claim to one range, or keeps it from some. */
export interface Wanted {
  range?: number | undefined;
  except?: readonly number[];
}

/** The runner's view of the ledger, which is the progress of one run. */
export interface Journal {
  /**
   * Tries for the lock that keeps the run as it is until the transaction ends. Batches share that
   * lock, and whatever adds checkpoints or finishes the run has it alone. It throws if the
   * migration is paused or was taken over.
   */
  hold(transaction: Transaction, mode: LockMode): Promise<Hold>;
  checkpoints(transaction: Transaction): Promise<Checkpoint[]>;
  /** Locks an unfinished range of the step that nobody else has. */
  claim(transaction: Transaction, step: number, wanted?: Wanted): Promise<Checkpoint | undefined>;
  /** Gives the rows that the step has scanned in all its ranges. */
  save(transaction: Transaction, checkpoint: Checkpoint): Promise<number>;
  /** Puts keys into a step's list of picks, from a place on. They replace what stood there. */
  savePicks(
    transaction: Transaction,
    step: number,
    from: number,
    keys: readonly Key[],
  ): Promise<void>;
  readPicks(transaction: Transaction, step: number, from: number, to: number): Promise<Key[]>;
  badRows(transaction: Transaction): Promise<readonly KeptBadRow[]>;
  changeBadRows(transaction: Transaction, change: BadRowChange): Promise<void>;
  finish(transaction: Transaction, counts: Counts): Promise<void>;
}

/** Whether each step before this one has begun, and has all its ranges done. */
export function areDoneBefore(checkpoints: readonly Checkpoint[], step: number): boolean {
  const earlier = checkpoints.filter((checkpoint) => checkpoint.step < step);
  const begun = new Set(earlier.map((checkpoint) => checkpoint.step));
  return begun.size === step - 1 && earlier.every(({ done }) => done);
}

export function setAsideIn(checkpoints: readonly Checkpoint[]): number {
  return checkpoints.reduce((sum, { shape }) => sum + (shape.setAside ?? 0), 0);
}

export function totalCounts(checkpoints: readonly Checkpoint[]): Counts {
  return checkpoints.reduce<Counts>((sum, { counts }) => addCounts(sum, counts), {});
}

/** The checkpoints of steps that have committed some work. The others can be made anew. */
export function startedCheckpoints(checkpoints: readonly Checkpoint[]): Checkpoint[] {
  const started = new Set(
    checkpoints.filter(({ done, scanned }) => done || scanned > 0).map(({ step }) => step),
  );
  return checkpoints.filter(({ step }) => started.has(step));
}

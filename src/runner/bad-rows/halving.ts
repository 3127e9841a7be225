import type { DatamigError } from '../../errors/datamig-error.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { RunCounter } from '../../tables/counts/run-counter.js';
import type { Key } from '../../tables/rows/key-range.js';
import type { BatchLimits } from '../scan/batch-sizer.js';
import type { KeySpace } from '../scan/key-space.js';
import type { Window } from '../scan/window.js';
import { placeOfNamedRow } from './named-row.js';
import type { Refused } from './row-fault.js';
import { mostKept, Savepoint } from './savepoints.js';
import {
  addWritten,
  leavingOut,
  noLimits,
  nothingWritten,
  partOf,
  type WindowWrite,
  type WindowWritten,
} from './window-write.js';

/** One batch in which bad rows are looked for. */
export interface Sifting {
  transaction: Transaction;
  counter: RunCounter;
  space: KeySpace;
  window: Window;
  limits: BatchLimits;
  write: WindowWrite;
  checksDeferred: boolean;
}

/**
 * Writes a window that has failed in ever smaller parts, in key order, until only single rows fail.
 * Parts that pass stay written, so of two rows that cannot both be written, the later is refused.
 */
export class Halving {
  readonly refused: Refused[] = [];
  readonly #sifting: Sifting;
  /** The search ends when more rows than this are refused. */
  readonly #room: number;
  #written = nothingWritten;
  #start: Savepoint;
  #kept = 0;

  private constructor(sifting: Sifting, room: number, start: Savepoint) {
    this.#sifting = sifting;
    this.#room = room;
    this.#start = start;
  }

  static async begin(sifting: Sifting, room: number): Promise<Halving> {
    return new Halving(sifting, room, await Savepoint.set(sifting.transaction, sifting.counter));
  }

  get isOutOfRoom(): boolean {
    return this.refused.length > this.#room;
  }

  get hasAnyPassed(): boolean {
    return this.#written !== nothingWritten;
  }

  async keep(): Promise<WindowWritten> {
    await this.#start.keep();
    return this.#written;
  }

  undo(): Promise<void> {
    return this.#start.undo();
  }

  /** Writes the rows of these keys that can be written. */
  async write(keys: readonly Key[]): Promise<void> {
    const last = keys.at(-1);
    if (!last || this.isOutOfRoom) return;
    const { transaction, counter, window, limits, write, checksDeferred } = this.#sifting;
    const savepoint = await Savepoint.set(transaction, counter);
    const part = partOf(window, keys);
    const trial = await savepoint.try(() => write(transaction, part, limits), checksDeferred);
    if (trial.kind === 'refused') {
      if (keys.length === 1) this.refused.push({ key: last, error: trial.error });
      else await this.writeAfterFailure(keys, trial.error);
    } else if (trial.value.kind === 'overflow') {
      await savepoint.undo();
      for (const half of halves(keys)) await this.write(half);
    } else {
      await savepoint.keep();
      this.#written = addWritten(this.#written, trial.value);
      this.#kept += 1;
      if (this.#kept >= mostKept) await this.#rewriteAsOne(last);
    }
  }

  /** Does the same for keys that have just failed together. Throws if none fails alone. */
  async writeAfterFailure(keys: readonly Key[], error: DatamigError): Promise<void> {
    const before = this.refused.length;
    const named = placeOfNamedRow(this.#sifting.space, keys, error);
    if (named === -1) {
      await this.#writeHalves(keys);
    } else {
      await this.write(keys.slice(0, named));
      await this.write(keys.slice(named, named + 1));
      // Where bad rows lie close together, each would otherwise have all the rest read again.
      const rest = keys.slice(named + 1);
      for (const part of named < rest.length / 16 ? halves(rest) : [rest]) await this.write(part);
    }
    if (this.refused.length === before) throw noRowAtFault(error);
  }

  async #writeHalves(keys: readonly Key[]): Promise<void> {
    const before = this.refused.length;
    const [first, second] = halves(keys);
    await this.write(first);
    // If the first half has passed, the second would fail, and so it is not tried whole.
    if (this.refused.length === before && second.length > 1) await this.#writeHalves(second);
    else await this.write(second);
  }

  /** Trades all the savepoints that were kept so far for one write. */
  async #rewriteAsOne(upto: Key): Promise<void> {
    const { transaction, counter, window, write } = this.#sifting;
    await this.#start.undo();
    this.#start = await Savepoint.set(transaction, counter);
    const listed = window.picks ?? window.only;
    let passed: Window = { ...window, upto };
    if (listed) passed = partOf(window, listed.slice(0, listed.indexOf(upto) + 1));
    this.#written = await writeWhole(write, transaction, passed, this.refused);
    this.#kept = 0;
  }
}

/** Writes all of a window but some refused rows, however much that is. */
export async function writeWhole(
  write: WindowWrite,
  transaction: Transaction,
  window: Window,
  refused: readonly Refused[],
): Promise<WindowWritten> {
  const keys = refused.map(({ key }) => key);
  const outcome = await write(transaction, leavingOut(window, keys), noLimits);
  if (outcome.kind === 'overflow') throw new Error('A batch with no limits has overflowed');
  return outcome;
}

function halves(keys: readonly Key[]): [readonly Key[], readonly Key[]] {
  const middle = Math.ceil(keys.length / 2);
  return [keys.slice(0, middle), keys.slice(middle)];
}

function noRowAtFault(error: DatamigError): DatamigError {
  error.hint =
    'The batch failed, but its rows pass in smaller batches, so no row was set aside for it. ' +
    error.hint;
  return error;
}

import { hasCode } from '../../errors/datamig-error.js';
import type { Checkpoint } from '../../ledger/journal.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { TextRow } from '../../postgres/sql/query.js';
import type { Key } from '../../tables/rows/key-range.js';
import { readWindow } from '../actions/read-window.js';
import { isRowFault } from '../bad-rows/row-fault.js';
import { mostBadRows } from '../bad-rows/tolerance.js';
import { noLimits } from '../bad-rows/window-write.js';
import type { Limited } from '../canary/row-limit.js';
import { placeOf } from '../picks/noted-picks.js';
import type { BatchEnd, Batches, NoBatch } from '../scan/batches.js';
import { restOf } from '../scan/keys.js';
import { isAtSamePlace, type LockedBatches, type Saving } from '../scan/locked-batches.js';
import { type Window, windowOfPicks } from '../scan/window.js';
import { sleep } from '../sleep.js';
import type { StepContext } from '../step-context.js';
import { Answers } from './answers.js';
import { MappedRows } from './mapped-rows.js';
import type { Mapping } from './mapping.js';
import { RangeChoice } from './range-choice.js';
import { UnlockedCalls } from './unlocked-calls.js';

/** From this try on, the rows before the first changed one are written without waiting for it. */
const tryThatWritesStart = 2;
/** From this try on, a batch is only its first row, which has changed each time. */
const tryOfOneRow = 3;
/** A row that keeps changing is in the end called for under its lock, or the run would never end. */
const tryUnderLock = 8;

/** No row is locked during the calls, so they may take this many times as long as a batch's write. */
const callTimeShare = 10;

/** How long to wait for a checkpoint that another worker is only looking at. */
const glanceMs = 20;

/** A window's rows as they were read with no lock. */
interface Read {
  kind: 'read';
  from: Checkpoint;
  window: Window;
  rows: MappedRows;
}

type WriteEnd = Saving | Limited | NoBatch | { kind: 'changed' | 'overtaken' | 'in use' };

/**
 * The batches of a map with `concurrency`. One transaction reads the rows, the calls are made
 * outside any, and a second locks the rows, checks that they are the same, and writes.
 */
export class ConcurrentBatches implements Batches {
  readonly #context: StepContext;
  readonly #mapping: Mapping;
  readonly #locked: LockedBatches;
  readonly #concurrency: number;
  readonly #ranges: RangeChoice;
  readonly #answers = new Answers();

  constructor(context: StepContext, mapping: Mapping, locked: LockedBatches, concurrency: number) {
    this.#context = context;
    this.#mapping = mapping;
    this.#locked = locked;
    this.#concurrency = concurrency;
    this.#ranges = new RangeChoice(context.turns.journal, locked, mapping.busyRanges);
  }

  async commitNext(): Promise<BatchEnd> {
    try {
      return await this.#callAndCommit();
    } catch (error) {
      // A filter has failed for some row. Only a batch that holds its locks can search for that.
      const { range } = this.#ranges;
      const maySetAside = mostBadRows(this.#context.bound.plan) > 0 && range !== undefined;
      if (!maySetAside || !hasCode(error, 'SQL_ERROR') || !isRowFault(error)) throw error;
      return this.#locked.transact((transaction) => {
        this.#mapping.giveHeadStart(transaction, { answers: this.#answers });
        return this.#locked.writeNext(transaction, { range });
      });
    }
  }

  async #callAndCommit(): Promise<BatchEnd> {
    const startedAt = performance.now();
    let first: { callMs: number; rows: number } | undefined;
    for (let tries = 1; ; tries += 1) {
      const read = await this.#context.turns.transact((db) => this.#read(db, tries));
      if (read.kind !== 'read') return read;
      const calledAt = performance.now();
      await this.#call(read.rows);
      first ??= { callMs: performance.now() - calledAt, rows: read.rows.texts.length };

      const end = await this.#commit(read, tries);
      switch (end.kind) {
        case 'changed':
          continue;
        case 'overtaken':
          this.#ranges.overtaken(read.from.range, first.callMs);
          return { kind: 'idle' };
        case 'advanced': {
          this.#answers.afterBatch();
          const callMs = (first.callMs * end.matched) / Math.max(first.rows, 1);
          const milliseconds = Math.max(end.milliseconds, callMs / callTimeShare);
          return { ...end, startedAt, milliseconds };
        }
        default:
          return end;
      }
    }
  }

  rest(): void {
    this.#ranges.release();
  }

  async #read(transaction: Transaction, tries: number): Promise<Read | Limited | NoBatch> {
    const { turns, batching } = this.#context;
    const { pass, sizer } = this.#locked;
    const claim = await this.#ranges.claim(transaction);
    if (claim.kind !== 'claimed') return claim;
    const from = claim.before;
    let most = batching.limit?.leftAfter(await turns.journal.checkpoints(transaction));
    if (tries >= tryOfOneRow) most = Math.min(most ?? 1, 1);

    const found = await pass.windows(transaction, restOf(from), sizer.size);
    let window: Window = { ...found, heldBack: pass.sieve?.heldBack };
    this.#locked.window = window;
    let texts: TextRow[] = [];
    const read = await readWindow(transaction, this.#mapping.setup, window, {
      way: 'unlocked',
      limits: sizer,
      onRow: (text) => texts.push(text),
    });
    if (read.kind === 'overflow') sizer.overflowed(read.rowsThatFit);
    if (read.kind === 'overflow' || texts.length > (most ?? texts.length)) {
      texts = texts.slice(0, most);
      const last = texts.at(-1);
      if (!last) return { kind: 'limited' };
      window = await this.#cutAfter(transaction, from, window, this.#keyOf(last));
    }
    return { kind: 'read', from, window, rows: this.#withAnswers(texts) };
  }

  #call(rows: MappedRows): Promise<void> {
    const { setup, step } = this.#mapping;
    if (rows.firstUnanswered !== -1) this.#answers.add(rows);
    const calls = new UnlockedCalls(setup.context, step, rows);
    return calls.atOnce(this.#concurrency, this.#context.control.cancel);
  }

  async #commit(read: Read, tries: number): Promise<BatchEnd | { kind: 'changed' | 'overtaken' }> {
    for (;;) {
      // The calls have been paid for, so a request to stop waits for their write.
      const end = await this.#locked.transact((db) => this.#write(db, read, tries), {
        outlastsStop: true,
      });
      if (end.kind === 'changed' || end.kind === 'overtaken') return { kind: end.kind };
      if (end.kind !== 'in use') return end as BatchEnd;
      await sleep(glanceMs, this.#context.control.stop);
    }
  }

  async #write(transaction: Transaction, read: Read, tries: number): Promise<WriteEnd> {
    const locked = this.#locked;
    const { from } = read;
    const claim = await locked.claim(transaction, { range: from.range });
    if (claim.kind === 'finished') return claim;
    if (claim.kind === 'idle') {
      const checkpoints = await this.#context.turns.journal.checkpoints(transaction);
      const isSame = (each: Checkpoint): boolean =>
        each.step === from.step && !each.done && isAtSamePlace(each, from);
      return { kind: checkpoints.some(isSame) ? 'in use' : 'overtaken' };
    }
    if (!isAtSamePlace(claim.before, from)) return { kind: 'overtaken' };

    let { window } = read;
    locked.window = window;
    const rows = await this.#lock(transaction, read);
    let keys = rows.texts.map((text) => this.#keyOf(text));
    const changed = rows.firstUnanswered;
    if (changed !== -1 && tries < tryUnderLock) {
      const last = keys[changed - 1];
      if (!last || tries < tryThatWritesStart) return { kind: 'changed' };
      window = await this.#cutAfter(transaction, from, window, last);
      // If the window could not be cut, its cursor would pass the rows that are left out.
      if (window === read.window) return { kind: 'changed' };
      keys = keys.slice(0, changed);
      locked.sizer.halve();
    }
    this.#mapping.giveHeadStart(transaction, { answers: this.#answers });
    // With the keys named, no row can join the batch that has not been called for.
    const picked = window.picks ? { ...window, only: keys } : { ...window, picks: keys };
    const done = await locked.advance(transaction, claim.before, picked, noLimits);
    return done.kind === 'advanced' ? locked.save(transaction, done) : done;
  }

  /** Locks the rows that pass the filters now. */
  async #lock(transaction: Transaction, read: Read): Promise<MappedRows> {
    const { setup } = this.#mapping;
    const { filters } = setup.traits;
    const steady = filters.filter(({ reach }) => !reach.volatile);
    let { window } = read;
    // A filter on random() would pick other rows if it were asked again.
    if (steady.length < filters.length) {
      window = { ...window, only: read.rows.texts.map((text) => this.#keyOf(text)) };
    }
    const texts: TextRow[] = [];
    await readWindow(
      transaction,
      { ...setup, traits: { ...setup.traits, filters: steady } },
      window,
      { way: 'locked', limits: noLimits, onRow: (text) => texts.push(text) },
    );
    return this.#withAnswers(texts);
  }

  /** The start of a window, up to one of its keys. */
  async #cutAfter(db: Transaction, from: Checkpoint, window: Window, last: Key): Promise<Window> {
    const { picks, heldBack, after } = window;
    if (!picks) {
      const start = await this.#mapping.setup.space.whole(db, { after, upto: last });
      return { ...start, last: false, heldBack };
    }
    const count = picks.findIndex((key) => key.join('\0') === last.join('\0')) + 1;
    if (count === 0 || count === picks.length) return window;
    const cursor = [String(placeOf(from.cursor) + count)];
    return { ...windowOfPicks(picks.slice(0, count), cursor, false), heldBack };
  }

  #withAnswers(texts: readonly TextRow[]): MappedRows {
    const rows = new MappedRows(this.#mapping.setup.space.table, texts);
    this.#answers.fill(rows);
    return rows;
  }

  #keyOf(text: TextRow): Key {
    return this.#mapping.setup.space.key.map(({ index }) => String(text[index]));
  }
}

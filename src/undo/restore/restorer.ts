import { randomUUID } from 'node:crypto';
import type { Warning } from '../../errors/warning.js';
import type { LiveTable } from '../../postgres/catalog/live-table.js';
import { sqlStateOf } from '../../postgres/connection/server-error.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { Parameters, quoteTable } from '../../postgres/sql/quote.js';
import { sqlClass } from '../../postgres/sql/sql-state.js';
import { type EntryOrigin, isOfStore, type UndoStore } from '../store.js';
import { ownRowsOf, UndoCatalog } from '../undo-catalog.js';
import { noteConflicts, skipEarlierConflicts } from './conflicts.js';
import { correctTriggers } from './correct-triggers.js';
import { type Move, readMoves } from './entry-order.js';
import { EntrySet, type RestoredTable } from './entry-set.js';
import { type Obstacle, obstaclesOf } from './obstacles.js';
import { lockRows, mayBeAltered, writeBack } from './write-back.js';

/** Where `down` finds what to undo, and how it goes about it. */
export interface Restoring {
  store: UndoStore;
  /** Where conflicts are noted. In a dry run this is a temp table, and `store` is only read. */
  notes: UndoStore;
  overwrites: boolean;
  /** In a dry run, the quoted name of a table's copy, if it has one. */
  standIn?: ((table: LiveTable) => string | undefined) | undefined;
}

export interface UndoneEntries {
  label: string;
  rows: number;
  /** How many of the rows were written twice. */
  corrected: number;
}

export interface RestoreListener {
  undone(entries: UndoneEntries): void;
  warn(warning: Warning): void;
}

/** One batch on its way back. */
interface BatchUndo {
  transaction: Transaction;
  batch: string;
  notes: EntryOrigin;
  listener: RestoreListener;
  hasConflicts: boolean;
  /** What to do about a constraint that could wait, and that stops a row now. */
  deferrable: 'ask' | 'wait' | 'skip';
}

/** The moves that are left of a page, and the statement at which the next page ends. */
interface MovesLeft {
  moves: Move[];
  start: number;
}

const lastStatement = 2 ** 31 - 1;

/** Undoes the entries of one stored transaction, last first. */
export class Restorer {
  readonly #restoring: Restoring;
  readonly #catalog = new UndoCatalog();
  readonly #restored = new Map<string, RestoredTable>();
  readonly #oids = new Map<string, string>();

  constructor(restoring: Restoring) {
    this.#restoring = restoring;
  }

  async undo(transaction: Transaction, batch: string, listener: RestoreListener): Promise<void> {
    const notes = { store: this.#restoring.notes, batch: randomUUID(), statement: 0 };
    const hasConflicts = await this.#hasConflicts(transaction);
    await transaction.script(['set constraints all deferred']);
    const undo = { transaction, batch, notes, listener, hasConflicts };
    await this.#undoRest({ ...undo, deferrable: 'ask' }, { moves: [], start: lastStatement });
  }

  async #undoRest(undo: BatchUndo, from: MovesLeft): Promise<void> {
    const { transaction, batch } = undo;
    let { moves, start } = from;
    for (;;) {
      for (const [index, move] of moves.entries()) {
        if (await this.#undoMove(undo, move)) continue;
        return this.#tryWaiting(undo, { moves: moves.slice(index), start });
      }
      if (start === 0) break;
      ({ moves, start } = await readMoves(transaction, this.#restoring.store, batch, start));
    }
    await transaction.script(['set constraints all immediate']);
  }

  /**
   * The migration may have broken a deferred constraint for a while, and then so must its undo.
   * Only the end of the batch shows whether that is so, or whether the rows are real conflicts.
   */
  async #tryWaiting(undo: BatchUndo, left: MovesLeft): Promise<void> {
    const { transaction, listener } = undo;
    const heard: UndoneEntries[] = [];
    const quiet: RestoreListener = { ...listener, undone: (told) => heard.push(told) };
    await transaction.query('savepoint datamig_undo');
    try {
      await this.#undoRest({ ...undo, listener: quiet, deferrable: 'wait' }, left);
      for (const told of heard) listener.undone(told);
    } catch (error) {
      if (!sqlStateOf(error)?.startsWith(sqlClass.integrityViolation)) throw error;
      await transaction.query('rollback to datamig_undo');
      await this.#undoRest({ ...undo, deferrable: 'skip' }, left);
    }
    await transaction.query('release datamig_undo');
  }

  /** Gives false, with nothing written, where a constraint that could wait is in the way. */
  async #undoMove(undo: BatchUndo, move: Move): Promise<boolean> {
    const { transaction, notes, listener } = undo;
    const { store, overwrites } = this.#restoring;
    const all: EntrySet[] = [];
    for (const group of move) {
      const { schema, table: name } = group.layout;
      all.push(
        new EntrySet(store, group, await this.#named(transaction, schema, name), overwrites),
      );
    }
    const sets = all.filter(({ columns }) => columns.length > 0);
    const obstacles: Obstacle[] = [];
    const lookups = { tableOf: this.#table, conflictStores: undo.hasConflicts ? this.#stores : [] };
    for (const set of sets) {
      if (undo.hasConflicts) await skipEarlierConflicts(transaction, this.#stores, set);
      obstacles.push(...(await obstaclesOf(transaction, set, sets, lookups)));
    }
    const areLocked = obstacles.length > 0 || sets.some(needsLock);
    for (const set of sets) {
      if (areLocked && set.group.kind !== 'delete') await lockRows(transaction, set);
    }
    if (!(await skipObstructed(undo, obstacles))) return false;
    if (sets.length > 0) await writeBack(transaction, sets, { notes, areLocked });

    for (const set of all) {
      const statement = sets.indexOf(set);
      let corrected = 0;
      if (statement >= 0 && mayBeAltered(set)) {
        const { rows, uncorrected } = await correctTriggers(transaction, set, {
          ...notes,
          statement,
        });
        if (uncorrected) listener.warn(uncorrected.warning);
        for (const name of uncorrected?.names ?? []) set.table.uncorrected.add(name);
        corrected = rows;
      }
      if (await noteConflicts(transaction, notes, set)) undo.hasConflicts = true;
      await this.#settle(transaction, set, undo.hasConflicts);
      listener.undone({ label: set.group.layout.label, rows: set.group.rows, corrected });
    }
    return true;
  }

  /** An entry goes with the transaction that undoes it, unless it has the only copy of a value. */
  async #settle(db: Queryable, { group, skipped }: EntrySet, hasConflicts: boolean): Promise<void> {
    const { store, notes } = this.#restoring;
    if (store !== notes) return;
    const parameters = new Parameters([group.ids]);
    const isKept = hasConflicts && skipped.size > 0;
    const action = isKept ? `update ${store.sql} set undone = true` : `delete from ${store.sql}`;
    const condition = `${isOfStore(store, parameters)} and id = any($1::bigint[])`;
    await db.query(`${action} where ${condition}`, parameters.values);
  }

  get #stores(): UndoStore[] {
    return [...new Set([this.#restoring.store, this.#restoring.notes])];
  }

  async #hasConflicts(db: Queryable): Promise<boolean> {
    const parameters = new Parameters();
    const queries = this.#stores.map(
      (store) =>
        `select from ${store.sql} where ${isOfStore(store, parameters)} and kind = 'conflict'`,
    );
    const { count } = await db.query(`${queries.join(' union all ')} limit 1`, parameters.values);
    return count > 0;
  }

  async #named(db: Queryable, schema: string, name: string): Promise<RestoredTable> {
    const id = quoteTable({ schema, name });
    const oid = this.#oids.get(id) ?? (await this.#catalog.named(db, { schema, name }))?.live.oid;
    if (oid === undefined) throw new Error(`${id} was dropped after the check for drift`);
    this.#oids.set(id, oid);
    return this.#table(db, oid);
  }

  readonly #table = async (db: Queryable, oid: string): Promise<RestoredTable> => {
    const known = this.#restored.get(oid);
    if (known) return known;
    const table = await this.#catalog.table(db, oid);
    const insertSql = this.#restoring.standIn?.(table.live) ?? quoteTable(table.live);
    const sql = ownRowsOf(table.live, insertSql);
    const restored = { ...table, insertSql, sql, uncorrected: new Set<string>() };
    this.#restored.set(oid, restored);
    return restored;
  };
}

/** A plain update or delete judges each row as it writes it, and needs no lock beforehand. */
function needsLock({ hasKey, table, group }: EntrySet): boolean {
  return !hasKey || table.triggers.length > 0 || group.kind === 'follow';
}

/** A row that stays can stop others, so this goes on until it finds no more. */
async function skipObstructed(
  { transaction, deferrable }: BatchUndo,
  obstacles: readonly Obstacle[],
): Promise<boolean> {
  const heeded = obstacles.filter(({ canWait }) => !canWait || deferrable !== 'wait');
  for (let isSettled = false; !isSettled; ) {
    isSettled = true;
    for (const { set, reason, canWait, query } of heeded) {
      const parameters = new Parameters();
      const { rows } = await transaction.query(query(parameters), parameters.values);
      if (rows.length === 0) continue;
      if (canWait && deferrable === 'ask') return false;
      for (const [place] of rows) set.skipped.set(String(place), reason);
      isSettled = false;
    }
  }
  return true;
}

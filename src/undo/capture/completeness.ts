import { DatamigError } from '../../errors/datamig-error.js';
import { type Reach, reachOfReads, reachOfWrites } from '../../postgres/catalog/reach.js';
import type { WriteCommand } from '../../postgres/catalog/routines.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { quoteName } from '../../postgres/sql/quote.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import { totalOf } from '../../tables/counts/counts.js';
import type { MeasuredWrites } from '../../tables/counts/write-meter.js';
import { notUndoable, useBuilders, withoutUndo } from '../not-undoable.js';
import type { EntryKind, EntryOrigin } from '../store.js';
import type { UndoCatalog, UndoTable } from '../undo-catalog.js';
import { findDeferredSelfWriter } from './deferred-triggers.js';
import type { Layouts } from './layouts.js';

/** What is known of a stretch of a transaction, besides its entries. */
export interface StretchNotes {
  /** Its first statement. */
  first: EntryOrigin;
  texts: Set<string>;
  /** The tables that statements were aimed at. Their triggers can fire although no row changes. */
  aimedAt: Set<UndoTable>;
  /** By the OID of a table's root: how many more updates cascades may have made than are stored. */
  repeats: Map<string, number>;
  /** The roots of the tables that cascades can reach, and of those that had an ON CONFLICT. */
  cascaded: Set<string>;
  upserted: Set<string>;
}

/** The server's counts for one table, less what is stored. */
interface Surplus {
  table: UndoTable;
  isStored: boolean;
  inserted: number;
  updated: number;
  deleted: number;
}

interface CompletenessSetup {
  catalog: UndoCatalog;
  layouts: Layouts;
  isScratch(table: UndoTable): boolean;
  /** A dry run imitates cascades in its own ways, so they are not stored there. */
  imitatedCascades(table: UndoTable): boolean;
}

const countOfKind = {
  insert: 'inserted',
  update: 'updated',
  follow: 'updated',
  delete: 'deleted',
} as const;

const commandOfKind = {
  insert: 'INSERT',
  update: 'UPDATE',
  follow: 'UPDATE',
  delete: 'DELETE',
} as const;

/** Compares what was stored with the server's own count of writes. */
export class Completeness {
  readonly #setup: CompletenessSetup;
  readonly #reaches = new Map<string, Reach>();
  /** The writes, as a command and a table's OID, whose deferred triggers have been looked at. */
  readonly #cleared = new Set<string>();

  constructor(setup: CompletenessSetup) {
    this.#setup = setup;
  }

  /** Throws unless all is stored but the writes of triggers. Gives the tables that those wrote. */
  async check(
    db: Queryable,
    notes: StretchNotes,
    measured: readonly MeasuredWrites[],
  ): Promise<UndoTable[]> {
    const all = await this.#surpluses(db, notes, measured);
    const changed = all.filter(
      ({ table, isStored }) => isStored || this.#setup.imitatedCascades(table),
    );
    const causes = [...notes.aimedAt, ...changed.map(({ table }) => table)];
    const triggered: UndoTable[] = [];
    for (const surplus of all) {
      const { table, inserted, updated, deleted } = balanced(surplus, notes);
      if (inserted === 0 && updated === 0 && deleted === 0) continue;
      const isExtra = Math.min(inserted, updated, deleted) >= 0;
      if (!isExtra || (await this.#ownCodeMayWrite(db, notes, table))) {
        throw this.#mismatch(surplus, notes);
      }
      if (this.#setup.imitatedCascades(table)) continue;
      if (!(await this.#triggersMayWrite(db, causes, table))) throw this.#mismatch(surplus, notes);
      triggered.push(table);
    }
    return triggered;
  }

  async #surpluses(
    db: Queryable,
    { first }: StretchNotes,
    measured: readonly MeasuredWrites[],
  ): Promise<Surplus[]> {
    const { catalog, layouts, isScratch } = this.#setup;
    const byRoot = new Map<string, Surplus>();
    const surplusOf = async (oid: string): Promise<Surplus> => {
      const known = [...byRoot.values()].find(
        ({ table: { live } }) => live.kind === 'p' && live.family.includes(oid),
      );
      if (known) return known;
      const { root } = await catalog.table(db, oid);
      const table = await catalog.table(db, root);
      const none = { table, isStored: false, inserted: 0, updated: 0, deleted: 0 };
      const surplus = byRoot.get(root) ?? none;
      byRoot.set(root, surplus);
      return surplus;
    };
    const stored = await select<{ relation: string; kind: EntryKind; rows: number }>(
      db,
      `select relation, kind, sum(row_count) as rows from ${first.store.sql}
       where batch = $1 and statement >= $2 group by relation, kind`,
      [first.batch, first.statement],
    );
    for (const { relation, kind, rows } of stored) {
      if (kind === 'pending' || kind === 'conflict') throw new Error(`An entry was left ${kind}`);
      const surplus = await surplusOf(relation);
      await this.#assertNoLateWrite(db, surplus.table, commandOfKind[kind]);
      surplus.isStored = true;
      surplus[countOfKind[kind]] -= rows;
    }
    for (const writes of measured) {
      const isUncounted = writes.emptied || (writes.kind === 'f' && writes.locked);
      if (writes.kind === 'm' || (totalOf(writes) === 0 && !isUncounted)) continue;
      const surplus = await surplusOf(writes.oid);
      if (writes.emptied && !isScratch(surplus.table)) {
        const reason = 'The table was truncated or rewritten, which undo cannot take back';
        throw notUndoable(reason, useBuilders, layouts.labelOf(surplus.table));
      }
      surplus.inserted += writes.inserted;
      surplus.updated += isUncounted ? 1 : writes.updated;
      surplus.deleted += writes.deleted;
    }
    return [...byRoot.values()].filter(({ table }) => !isScratch(table));
  }

  async #assertNoLateWrite(db: Queryable, table: UndoTable, command: WriteCommand): Promise<void> {
    const id = `${command} ${table.root}`;
    if (table.triggers.length === 0 || this.#cleared.has(id)) return;
    const trigger = await findDeferredSelfWriter(db, table, command);
    if (trigger !== undefined) {
      const reason = `Deferred trigger ${trigger} writes to its own table, which undo cannot store`;
      throw notUndoable(reason, 'Make it a BEFORE trigger.', this.#setup.layouts.labelOf(table));
    }
    this.#cleared.add(id);
  }

  /** Whether a DO block, or a function that the migration calls, may have written the table. */
  async #ownCodeMayWrite(db: Queryable, notes: StretchNotes, table: UndoTable): Promise<boolean> {
    for (const text of notes.texts) {
      if (/^\s*(do|explain)\b/i.test(text)) return true;
      if (reaches(await this.#reach(text, () => reachOfReads(db, [], text)), table)) return true;
    }
    return false;
  }

  /** Whether the triggers of another table that was written may have written this one. */
  async #triggersMayWrite(
    db: Queryable,
    causes: readonly UndoTable[],
    table: UndoTable,
  ): Promise<boolean> {
    for (const other of causes.filter(({ root }) => root !== table.root)) {
      const reach = await this.#reach(other.live.oid, async () => {
        const calls = other.triggers.map(({ functionName }) => `${quoteName(functionName)}()`);
        const named = await reachOfReads(db, [], calls.join());
        const further = await reachOfWrites(db, [...named.tables]);
        return {
          ...named,
          tables: new Set([...named.tables, ...further.tables]),
          unbounded: named.unbounded || further.unbounded,
        };
      });
      if (reaches(reach, table)) return true;
    }
    return false;
  }

  async #reach(id: string, find: () => Promise<Reach>): Promise<Reach> {
    const reach = this.#reaches.get(id) ?? (await find());
    if (this.#reaches.size < 1000) this.#reaches.set(id, reach);
    return reach;
  }

  #mismatch(surplus: Surplus, notes: StretchNotes): DatamigError {
    const { table } = surplus;
    const place = { table: this.#setup.layouts.labelOf(table) };
    const counts = balanced(surplus, notes);
    const differences = (['inserted', 'updated', 'deleted'] as const)
      .filter((kind) => counts[kind] !== 0)
      .map((kind) => `${Math.abs(counts[kind])} ${counts[kind] > 0 ? 'more' : 'fewer'} ${kind}`);
    const reason = `The server counted other rows than undo stored: ${differences.join(', ')}`;
    if (table.live.kind === 'r' && table.live.family.length > 1) {
      const advice = 'Migrate the tables that inherit from it one by one, with --table.';
      return notUndoable(reason, advice, place.table);
    }
    const hint =
      'Undo cannot see the writes of a function or a DO block, nor those of a trigger to its own ' +
      `table. ${useBuilders} ${withoutUndo}`;
    if (!notes.cascaded.has(table.root)) {
      return new DatamigError('NOT_UNDOABLE', reason, { hint, ...place });
    }
    // The application may have added or edited a row as the cascade came, so this is tried again.
    const details = { hint, ...place, sqlState: sqlState.serializationFailure };
    return new DatamigError('NOT_UNDOABLE', reason, details);
  }
}

function reaches({ tables, unbounded }: Reach, { live }: UndoTable): boolean {
  return unbounded || live.family.some((oid) => tables.has(oid));
}

/** Takes out the differences that come from the server's way of counting. */
function balanced(surplus: Surplus, { repeats, upserted }: StretchNotes): Surplus {
  const { table } = surplus;
  let { inserted, updated, deleted } = surplus;
  // A row that moves to another partition counts as deleted and inserted.
  if (table.live.kind === 'p' && updated < 0) {
    inserted += updated;
    deleted += updated;
    updated = 0;
  }
  // So does a row that ON CONFLICT began to insert just as another transaction took its key.
  if (upserted.has(table.root) && inserted === deleted && inserted > 0) {
    inserted = 0;
    deleted = 0;
  }
  if (updated > 0) updated = Math.max(0, updated - (repeats.get(table.root) ?? 0));
  return { ...surplus, inserted, updated, deleted };
}

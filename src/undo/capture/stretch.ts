import { isServerError } from '../../postgres/connection/server-error.js';
import { type Queryable, type Result, select, type TextRow } from '../../postgres/sql/query.js';
import { Parameters } from '../../postgres/sql/quote.js';
import { notUndoable } from '../not-undoable.js';
import type { EntryOrigin } from '../store.js';
import { pendingUpdatesOf, storePendingUpdates } from './cascade-rows.js';
import type { StretchNotes } from './completeness.js';
import type { Layouts } from './layouts.js';
import { type PlannedStatement, storingStatement } from './storing-statement.js';

/** Sends the statements of one stretch of a transaction, and has each store what it changes. */
export class Stretch {
  readonly notes: StretchNotes;
  readonly #db: Queryable;
  readonly #layouts: Layouts;

  constructor(db: Queryable, first: EntryOrigin, layouts: Layouts) {
    this.#db = db;
    this.#layouts = layouts;
    this.notes = {
      first,
      texts: new Set(),
      aimedAt: new Set(),
      repeats: new Map(),
      cascaded: new Set(),
      upserted: new Set(),
    };
  }

  /** The result is that which the statement would have had. */
  async send(
    planned: PlannedStatement,
    origin: EntryOrigin,
    values: readonly unknown[] | undefined,
    onRow: ((row: TextRow) => void) | undefined,
  ): Promise<Result> {
    const { text, writes } = planned;
    this.notes.texts.add(text);
    if (writes.length === 0) return this.#db.query(text, values, onRow);
    for (const { write, table, cascades } of writes) {
      this.notes.aimedAt.add(table);
      if (write.command === 'INSERT' && /\bconflict\b/i.test(text)) {
        this.notes.upserted.add(table.root);
      }
      for (const cascade of cascades) this.notes.cascaded.add(cascade.table.root);
    }
    const result = await this.#write(planned, origin, values, onRow);
    await this.#finishCascades(planned, origin);
    return result;
  }

  async #write(
    planned: PlannedStatement,
    origin: EntryOrigin,
    values: readonly unknown[] | undefined,
    onRow: ((row: TextRow) => void) | undefined,
  ): Promise<Result> {
    const parameters = new Parameters(values);
    const edited = storingStatement(planned, origin, this.#layouts, parameters);
    const query = (each?: (row: TextRow) => void): Promise<Result> =>
      this.#db.query(edited.text, parameters.values, each).catch((error: unknown) => {
        if (isServerError(error) && error.position) {
          error.position = edited.originalPosition(Number(error.position))?.toString();
        }
        throw error;
      });
    const main = planned.writes.find(({ write }) => !write.cte);
    if (!main) return query(onRow);
    const { command, returning } = main.write;
    if (returning.length === 0) {
      const { rows } = await query();
      return { rows: [], fields: [], command, count: Number(rows[0]?.[0]) };
    }
    const own = <T>(all: T[]): T[] => all.slice(0, -main.values.items.length);
    const rows: TextRow[] = [];
    const take = onRow ?? ((row: TextRow) => rows.push(row));
    const { fields, count } = await query((row) => take(own(row)));
    return { rows, fields: own(fields), command, count };
  }

  async #finishCascades({ writes }: PlannedStatement, origin: EntryOrigin): Promise<void> {
    const expected = writes.flatMap(({ cascades }) => pendingUpdatesOf(cascades));
    if (expected.length === 0) return;
    const found = await select<{ relation: string }>(
      this.#db,
      `select distinct relation from ${origin.store.sql}
       where batch = $1 and statement = $2 and kind = 'pending'`,
      [origin.batch, origin.statement],
    );
    for (const { relation } of found) {
      const [pending, second] = expected.filter(({ table }) => table.live.oid === relation);
      if (!pending || second) {
        throw notUndoable(
          'Undo cannot store two writes of one statement whose cascades update the same table',
          'Make them two statements. In place of an upsert, call update() and insert().',
        );
      }
      const { root } = pending.table;
      const repeats = await storePendingUpdates(this.#db, origin, pending, this.#layouts);
      this.notes.repeats.set(root, (this.notes.repeats.get(root) ?? 0) + repeats);
    }
  }
}

import type { Warning } from '../../errors/warning.js';
import type { Context } from '../../migration/context.js';
import type { MapStep } from '../../migration/steps.js';
import type { TextRow } from '../../postgres/sql/query.js';
import { isUnchanged } from '../../schema/encode-value.js';
import type { BoundTable } from '../../tables/bound-table.js';
import type { Scope } from '../../tables/callback/scope.js';
import { asRow, ColumnArrays, columnOf } from '../../tables/rows/column-arrays.js';
import { keyOfRow, type Row, rowDecoder } from '../../tables/rows/decode-rows.js';
import { keyChanged } from '../../tables/rows/key-changed.js';
import { blame } from '../call-migration.js';
import type { Effect } from '../effects.js';

type Reporter = Pick<Scope, 'secrets' | 'warn'>;

/** Some rows as the server's text, and what a map's callback has answered for each of them. */
export class MappedRows {
  readonly table: BoundTable;
  readonly texts: readonly TextRow[];
  /** The keys of all rows, and the values that have changed. */
  readonly patches: ColumnArrays;
  /** What calls outside a transaction have thrown, by the place of the row. */
  readonly failures = new Map<number, unknown>();
  /** What calls outside a transaction have passed to `afterCommit`. */
  readonly effects = new Map<number, Effect[]>();
  readonly #isAnswered: boolean[];
  #places: Map<string, number> | undefined;

  constructor(table: BoundTable, texts: readonly TextRow[]) {
    this.table = table;
    this.texts = texts;
    this.patches = new ColumnArrays(table, texts.length);
    this.#isAnswered = new Array<boolean>(texts.length).fill(false);
    for (const column of table.primaryKey) {
      const cells = texts.map((text) => text[column.index]);
      this.patches.cells.set(column, cells);
    }
  }

  isAnswered(index: number): boolean {
    return this.#isAnswered[index] === true;
  }

  /** The place of the first row that has no answer, or -1. */
  get firstUnanswered(): number {
    return this.#isAnswered.indexOf(false);
  }

  readonly identify = (index: number): string => keyOfRow(this.table, this.texts[index] ?? []);

  /** The place of the row that has this one's key. */
  placeOf(text: TextRow): number | undefined {
    this.#places ??= new Map(this.texts.map((each, index) => [this.#keyOf(each), index]));
    return this.#places.get(this.#keyOf(text));
  }

  /** Takes over another's answer for a row, if that was given for the very same values. */
  reuse(index: number, from: MappedRows): boolean {
    const text = this.texts[index] ?? [];
    const place = from.placeOf(text);
    if (place === undefined || !from.isAnswered(place)) return false;
    const earlier = from.texts[place] ?? [];
    for (let column = 0; column < this.table.columns.size; column += 1) {
      if (text[column] !== earlier[column]) return false;
    }
    for (const [column, cells] of from.patches.cells) {
      if (cells[place] !== undefined) this.patches.of(column)[index] = cells[place];
    }
    if (from.failures.has(place)) this.failures.set(index, from.failures.get(place));
    const effects = from.effects.get(place);
    if (effects) this.effects.set(index, effects);
    this.#isAnswered[index] = true;
    return true;
  }

  answerWithFailure(index: number, error: unknown): void {
    this.failures.set(index, error);
    this.#isAnswered[index] = true;
  }

  /** Makes a row unanswered again. */
  forget(index: number): void {
    this.#isAnswered[index] = false;
  }

  /**
   * Gives a function that calls the callback for one row, and keeps the patch. It gives a promise
   * only if the callback does, since an await for each row would slow down those that do not.
   */
  caller(
    { callback }: MapStep,
    reporter: Reporter,
  ): (index: number, context: Context) => Promise<void> | undefined {
    const { table } = this;
    const decode = rowDecoder(reporter, table);
    const blamed = (index: number, error: unknown): unknown =>
      blame(reporter, error, { row: this.identify(index) });
    const keep = (index: number, result: unknown, read: Row, row: Row): undefined => {
      if (result !== undefined) this.#addPatch(index, asRow(table, result), reporter);
      else warnOfChanges(reporter, table, read, row);
      this.#isAnswered[index] = true;
    };

    return (index, context) => {
      try {
        const read = decode(this.texts[index] ?? []);
        const row = { ...read };
        const result = callback(row, context);
        if (!isThenable(result)) return keep(index, result, read, row);
        return Promise.resolve(result)
          .then((value) => keep(index, value, read, row))
          .catch((error: unknown) => Promise.reject(blamed(index, error)));
      } catch (error) {
        throw blamed(index, error);
      }
    };
  }

  #addPatch(index: number, patch: Row, { secrets }: Reporter): void {
    const { table, patches } = this;
    const text = this.texts[index] ?? [];
    for (const name in patch) {
      const column = columnOf(table, name);
      const value = patch[name];
      if (value === undefined) continue;
      // The callback may have changed the row in place, so the server's text is compared instead.
      const stored = text[column.index] ?? null;
      if (column.spec.primaryKey) {
        if (!isUnchanged(column.spec, value, stored)) throw keyChanged(table, name);
      } else if (!column.spec.lockVersion) {
        patches.setIfChanged(column, index, value, stored, secrets, this.identify);
      }
    }
  }

  /** NUL is a safe separator, since the server's text cannot hold it. */
  #keyOf(text: TextRow): string {
    return this.table.primaryKey.map(({ index }) => text[index]).join('\0');
  }
}

function isThenable(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return 'then' in value && typeof value.then === 'function';
}

function warnOfChanges({ warn }: Reporter, table: BoundTable, read: Row, row: Row): void {
  for (const name in read) {
    if (!Object.is(read[name], row[name])) warn(changedInPlace(table));
  }
}

function changedInPlace({ label }: BoundTable): Warning {
  return {
    code: 'ROW_NOT_RETURNED',
    message:
      `A map changed a row of ${label} in place and returned nothing, ` +
      'so that was not written.',
  };
}

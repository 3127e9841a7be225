import type { LiveColumn } from '../../postgres/catalog/live-table.js';
import { plannerFence } from '../../postgres/sql/planner-fence.js';
import { type Parameters, quoteName } from '../../postgres/sql/quote.js';
import {
  type ChangeKind,
  isOfStore,
  type Layout,
  type StoredColumn,
  type UndoStore,
  unnestEntries,
} from '../store.js';
import { altersRows, columnOf, columnsOf, type UndoTable } from '../undo-catalog.js';
import { isSame, isSearchable, isTimestamp, textOf, typed } from '../value-text.js';

/** Why a row is left as it is. */
export type ConflictReason = 'edited' | 'gone' | 'referred' | 'taken' | 'orphaned' | 'skipped';

/** Entries of one kind and one layout, which are undone together. */
export interface EntryGroup {
  ids: string[];
  kind: ChangeKind;
  layout: Layout;
  rows: number;
  /** For updates, the places in the layout of the columns that changed in some row. */
  changed: number[];
}

/** The table that entries are undone on. */
export interface RestoredTable extends UndoTable {
  /** Its name, or that of its copy, with ONLY where that is needed. */
  sql: string;
  insertSql: string;
  /** The columns that triggers have changed on the way back, and that could not be put right. */
  uncorrected: Set<string>;
}

interface EntryColumn extends StoredColumn {
  live: LiveColumn;
  /** SQL for its texts in a row of `v`. */
  before: string;
  after: string;
}

const live = columnsOf('t');

/** Writes SQL about the rows of some entries, as `v`, and about the table's rows, as `t`. */
export class EntrySet {
  readonly group: EntryGroup;
  readonly table: RestoredTable;
  readonly isUpdate: boolean;
  /** The columns that were written. */
  readonly columns: EntryColumn[];
  /** The rows that are left alone, by their places. A row with no reason is not reported. */
  readonly skipped = new Map<string, ConflictReason | undefined>();
  /** Whether the stored key finds one row at most. */
  readonly hasKey: boolean;
  readonly #key: { live: LiveColumn; text: string }[];
  readonly #store: UndoStore;
  readonly #overwrites: boolean;

  constructor(store: UndoStore, group: EntryGroup, table: RestoredTable, overwrites: boolean) {
    const { kind, layout, changed } = group;
    this.group = group;
    this.table = table;
    this.isUpdate = kind === 'update' || kind === 'follow';
    this.#store = store;
    this.#overwrites = overwrites;
    this.columns = layout.columns.flatMap((column, index) => {
      if (this.isUpdate && !changed.includes(index)) return [];
      const texts = { before: `v.b${index}`, after: `v.a${index}` };
      const upkeep = table.uncorrected.has(column.name) ? 'stamp' : column.upkeep;
      return { ...column, ...texts, upkeep, live: columnOf(table.live, column.name) };
    });
    this.#key = layout.key.map(({ name }, index) => {
      const side = kind === 'insert' ? 'a' : 'b';
      const whole = `v.${side}${layout.columns.findIndex((each) => each.name === name)}`;
      return { live: columnOf(table.live, name), text: this.isUpdate ? `v.k${index}` : whole };
    });
    const isInKey = (name: string): boolean => layout.key.some((each) => each.name === name);
    this.hasKey =
      !layout.keyless && table.live.uniqueKeys.some(({ columns }) => columns.every(isInKey));
  }

  get keyTexts(): string {
    return `array[${this.#key.map(({ text }) => text)}]`;
  }

  /** The stored rows that are still to be undone, or else those at the given places. */
  stored(parameters: Parameters, places?: readonly string[]): string {
    const { ids, kind, layout, changed } = this.group;
    const indexes = this.isUpdate ? changed : [...layout.columns.keys()];
    const entries = `${this.#store.sql} where ${isOfStore(this.#store, parameters)}
      and id = any(${parameters.add(ids, 'bigint[]')})`;
    const rows = unnestEntries(entries, {
      keys: this.isUpdate ? [...layout.key.keys()] : [],
      before: kind === 'insert' ? [] : indexes,
      after: kind === 'delete' ? [] : indexes,
    });
    // The inner SELECT hides the list's length from the planner, which would not hash a long one.
    const among = (list: readonly string[]): string =>
      `(place in (select unnest((select ${parameters.add(list, 'bigint[]')}))))`;
    const conditions = ['true'];
    if (this.isUpdate) conditions.push(`(${this.columns.map(isChanged).join(' or ')})`);
    if (places) conditions.push(`${among(places)} is true`);
    else if (this.skipped.size > 0) conditions.push(`${among([...this.skipped.keys()])} is false`);
    return `(select * from (${rows}) as v where ${conditions.join(' and ')})`;
  }

  /** Like {@link stored}, with what {@link isRow} needs. */
  located(parameters: Parameters): string {
    const stored = this.stored(parameters);
    if (this.hasKey) return stored;
    const textsOf = (value: (part: { live: LiveColumn; text: string }) => string): string =>
      `array[${this.#key.map((part) => textOf(part.live, value(part)))}]`;
    const storedTexts = textsOf((part) => typed(part.live, part.text));
    const liveTexts = textsOf((part) => live(part.live.name));
    const narrowing = this.#key
      .filter((part) => isSearchable(part.live))
      .slice(0, 2)
      .map(
        (part) => `${live(part.live.name)} = any(array(
          select ${typed(part.live, part.text)} from wanted as v)) and`,
      );
    // Rows that are alike are paired off by number. A FULL JOIN is never a nested loop, which the
    // planner would choose here because it takes both sides to be small.
    return `(
      with wanted as (
        select *, ${storedTexts} as texts, row_number() over (partition by ${storedTexts}) as twin
        from ${stored} as v
      ), paired as materialized (
        select * from wanted full join (
          select t.tableoid as relation, t.ctid as at, ${liveTexts} as texts,
            row_number() over (partition by ${liveTexts} order by t.tableoid, t.ctid) as twin
          from ${this.table.sql} as t
          where ${narrowing.join(' ')} (${liveTexts} in (select texts from wanted)) is true
        ) as present using (texts, twin)
      )
      select * from paired where place is not null ${plannerFence})`;
  }

  /** The condition that `t` is the row that `v` was stored for. */
  get isRow(): string {
    if (!this.hasKey) return 't.tableoid = v.relation and t.ctid = v.at';
    return this.#key
      .map((part) => `${live(part.live.name)} = ${typed(part.live, part.text)}`)
      .join(' and ');
  }

  /** The condition that `t` is that row, and that nobody has edited what the migration wrote. */
  get isRestorable(): string {
    if (!this.isUpdate) return [this.isRow, ...this.#isAsInserted()].join(' and ');
    const guarded = this.columns.filter((each) => !each.upkeep && !this.#overwrites);
    const conditions = guarded.map((each) => `(not ${isChanged(each)} or ${this.#holds(each)})`);
    return [this.isRow, ...conditions].join(' and ');
  }

  /** The condition that the cascade has brought a row back by itself. */
  get hasFollowed(): string {
    return this.columns.map((each) => `(not ${isChanged(each)} or ${isBack(each)})`).join(' and ');
  }

  /** SQL for the value that a column is to have afterwards. */
  wanted(column: LiveColumn): string {
    const stored = this.columns.find((each) => each.live === column);
    const current = live(column.name);
    if (!stored) return current;
    const before = typed(column, stored.before);
    if (!this.isUpdate) return before;
    const kept = stored.upkeep === 'version' ? `${current} + 1` : current;
    return `case when ${this.hasMovedOn(column)} then ${kept}
      when ${isChanged(stored)} then ${before} else ${current} end`;
  }

  /** The condition that the application has moved a timestamp or a lock version since. */
  hasMovedOn(column: LiveColumn): string {
    const stored = this.columns.find((each) => each.live === column);
    if (!stored?.upkeep || !this.isUpdate || this.#overwrites) return 'false';
    return `(${isChanged(stored)} and not ${this.#holds(stored)})`;
  }

  /** A query for the rows as they are to be, with their places. Inserted rows are as they are. */
  outcome(parameters: Parameters, places?: readonly string[]): string {
    const { kind } = this.group;
    const named = (columns: readonly LiveColumn[]): string[] =>
      columns.map((each) => {
        const value = kind === 'insert' ? live(each.name) : this.wanted(each);
        return `${value} as ${quoteName(each.name)}`;
      });
    if (kind === 'delete') {
      return `(select v.place as datamig_place, ${named(this.columns.map((each) => each.live))}
        from ${this.stored(parameters, places)} as v)`;
    }
    return `(select v.place as datamig_place, t.tableoid as datamig_relation, t.ctid as datamig_at,
        ${named(this.table.live.columns)}
      from ${this.located(parameters)} as v, ${this.table.sql} as t where ${this.isRow})`;
  }

  #holds(column: EntryColumn): string {
    const written = isSame(column.live, live(column.name), typed(column.live, column.after));
    const ways = [written];
    const { kind, layout } = this.group;
    if (kind === 'follow' || column.follows) ways.push(isBack(column));
    const mayBeStamped = kind === 'insert' || layout.cascaded;
    // Undoing other rows can set off a cascade or a trigger that stamps this one.
    if (mayBeStamped && altersRows(this.table) && isTimestamp(column.live)) {
      const { type } = column.live;
      ways.push(`(${live(column.name)} between now()::${type} and clock_timestamp()::${type})
        is true`);
    }
    return `(${ways.join(' or ')})`;
  }

  #isAsInserted(): string[] {
    const known = this.columns.filter(
      (column) => !column.live.computed && !this.table.uncorrected.has(column.name),
    );
    // A value in a column that was added since is the application's.
    const added = this.table.live.columns.filter(
      (column) => !column.hasDefault && !this.columns.some((each) => each.live === column),
    );
    return [
      ...known.map((column) => this.#holds(column)),
      ...added.map(({ name }) => `num_nulls(${live(name)}) = 1`),
    ];
  }
}

function isChanged({ before, after }: EntryColumn): string {
  return `(coalesce(${before}, ${after}) is not null)`;
}

function isBack(column: EntryColumn): string {
  return `(${isSame(column.live, live(column.name), typed(column.live, column.before))})`;
}

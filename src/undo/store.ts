import { plannerFence } from '../postgres/sql/planner-fence.js';
import type { Parameters } from '../postgres/sql/quote.js';

/** Where the changes of one migration on one target are stored. */
export interface UndoStore {
  /** The quoted name of the relation, which has {@link entryColumns}. */
  sql: string;
  /** The quoted name of the table beneath that relation. */
  tableSql: string;
  name: string;
  target: string;
}

/**
 * What an entry holds. A `follow` is an update that `ON UPDATE CASCADE` made, and will make again
 * on the way back. A `conflict` is the key of a row that `down` left alone. A `pending` entry
 * carries values from one statement to the next, and is never committed.
 */
export type EntryKind = ChangeKind | 'conflict' | 'pending';
export type ChangeKind = 'insert' | 'update' | 'follow' | 'delete';

export interface StoredColumn {
  name: string;
  type: string;
  /** A timestamp or a lock version moves with each edit of its row, so it shows no conflict. */
  upkeep?: 'stamp' | 'version' | undefined;
  /** Set where `ON UPDATE CASCADE` may bring the old value back before the entry is undone. */
  follows?: true | undefined;
  /** Whether reports leave its values out. */
  hidden?: true | undefined;
}

/** The table and the columns of an entry's arrays. It is part of the ledger's format. */
export interface Layout {
  schema: string;
  table: string;
  /** The table's name in reports. */
  label: string;
  /** Whether `key` is all the columns, because the table has no key. */
  keyless: boolean;
  /** Set on the updates that cascades made, which are undone after the statement's own. */
  cascaded?: true | undefined;
  /** Set on a conflict whose row was deleted, and has not come back. */
  absent?: true | undefined;
  key: StoredColumn[];
  columns: StoredColumn[];
}

/**
 * An entry holds some rows of one statement. Each element of `keys`, `before` and `after` is an
 * array literal with one column of all those rows. An update has NULL on both sides where it left a
 * value as it was. Compressing the arrays would take longer than writing them.
 */
export const entryColumns = `
  id bigint generated always as identity,
  name text not null,
  target text not null,
  batch uuid not null,
  statement integer not null,
  relation oid not null,
  kind text not null,
  layout jsonb not null,
  row_count integer not null,
  changes integer[],
  keys text[],
  before text[],
  after text[],
  reason text,
  undone boolean not null default false,
  primary key (name, target, id)`;

export function entryTableStatements(table: string): string[] {
  return [
    `alter table ${table} alter keys set storage external, alter before set storage external,
      alter after set storage external`,
    `create index on ${table} (batch, statement)`,
    `create index on ${table} (name, target) where kind = 'conflict'`,
  ];
}

const tempTable = 'pg_temp.datamig_undo';

/** The statements that make a sandbox's store. */
export function tempStoreStatements(): string[] {
  return [
    `create temp table datamig_undo (${entryColumns}) on commit drop`,
    ...entryTableStatements(tempTable),
  ];
}

export function tempStore(name: string, target: string): UndoStore {
  return { sql: tempTable, tableSql: tempTable, name, target };
}

export function isOfStore({ name, target }: UndoStore, parameters: Parameters): string {
  return `name = ${parameters.add(name, 'text')} and target = ${parameters.add(target, 'text')}`;
}

/** Says which statement of which transaction an entry is for. */
export interface EntryOrigin {
  store: UndoStore;
  batch: string;
  statement: number;
}

/** Rows to store. The three lists have SQL for the text of each value, in terms of `from`. */
export interface EntrySource {
  kind: EntryKind;
  relation: string;
  layout: Layout;
  from: string;
  keys?: readonly string[] | undefined;
  before?: readonly string[] | undefined;
  after?: readonly string[] | undefined;
}

/** An array cannot pass 1 GB, so a large statement is cut into entries of about this size. */
const entryBytes = 4 * 2 ** 20;
/** Each row counts for at least this much, which keeps an entry below {@link placesPerEntry}. */
const rowBytes = 16;
const placesPerEntry = 1_000_000;

/** The statement that stores some rows. */
export function insertEntries(
  { store, batch, statement }: EntryOrigin,
  { kind, relation, layout, from, keys = [], before = [], after = [] }: EntrySource,
  parameters: Parameters,
): string {
  const isUpdate = before.length > 0 && after.length > 0;
  const ifChanged = (text: string, index: number): string => {
    if (!isUpdate) return text;
    return `case when ${before[index]} is distinct from ${after[index]} then ${text} end`;
  };
  const values = [
    ...keys.map((text, index) => `${text} as k${index}`),
    ...before.map((text, index) => `${ifChanged(text, index)} as b${index}`),
    ...after.map((text, index) => `${ifChanged(text, index)} as a${index}`),
  ];
  const names = (prefix: string, texts: readonly string[]): string[] =>
    texts.map((_, index) => `${prefix}${index}`);
  const sizes = [...names('k', keys), ...names('b', before), ...names('a', after)].map(
    (name) => `coalesce(octet_length(${name}), 0)`,
  );
  const changed = (index: number): string => `count(coalesce(b${index}, a${index}))`;
  const arrays = (prefix: string, texts: readonly string[]): string => {
    const literals = names(prefix, texts).map((name, index) => {
      if (!isUpdate || prefix === 'k') return `array_agg(${name})::text`;
      return `case when ${changed(index)} > 0 then array_agg(${name})::text end`;
    });
    return `array[${literals.join(', ')}]::text[]`;
  };
  const changes = isUpdate ? `array[${before.map((_, index) => changed(index))}]` : 'null';
  return `insert into ${store.sql} (name, target, batch, statement, relation, kind, layout,
      row_count, changes, keys, before, after)
    select ${parameters.add(store.name, 'text')}, ${parameters.add(store.target, 'text')},
      ${parameters.add(batch, 'uuid')}, ${parameters.add(statement, 'integer')},
      ${parameters.add(relation, 'oid')}, ${parameters.add(kind, 'text')},
      ${parameters.add(JSON.stringify(layout), 'jsonb')}, count(*), ${changes},
      ${arrays('k', keys)}, ${arrays('b', before)}, ${arrays('a', after)}
    from (
      select *, sum(${[rowBytes, ...sizes].join(' + ')}) over (rows unbounded preceding)
        / ${entryBytes} as piece
      from (select ${values.join(', ')} from ${from}) as texts
    ) as pieces group by piece`;
}

/** Which elements of each array are wanted. */
export interface WantedTexts {
  keys?: readonly number[] | undefined;
  before?: readonly number[] | undefined;
  after?: readonly number[] | undefined;
}

/**
 * A query for the rows in some entries. It has the texts as `k0`, `b0`, `a0` and so on, and a
 * `place` that tells each row from all others in the store.
 */
export function unnestEntries(entries: string, wanted: WantedTexts): string {
  const columns = (['keys', 'before', 'after'] as const).flatMap((array) =>
    (wanted[array] ?? []).map(
      (index) => `unnest(${array}[${index + 1}]::text[]) as ${array[0]}${index}`,
    ),
  );
  const place = `id * ${placesPerEntry} + generate_series(1, row_count) as place`;
  return `select ${[place, ...columns].join(', ')} from ${entries} ${plannerFence}`;
}

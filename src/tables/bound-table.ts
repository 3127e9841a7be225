import type { LiveColumn, LiveTable } from '../postgres/catalog/live-table.js';
import { quoteName, quoteTable, showTable, type TableName } from '../postgres/sql/quote.js';
import type { ColumnSpec } from '../schema/column-spec.js';
import { type Encoder, encoderFor } from '../schema/encode-value.js';
import type { AnyRowSchema } from '../schema/row.js';
import { withLiveType } from '../schema/with-live-type.js';

/** A row schema and the name of the table to use it on. */
export interface NamedSchema {
  readonly name: TableName;
  readonly schema: AnyRowSchema;
  readonly create?: boolean | undefined;
}

/**
 * A table, and its name in reports and errors. For a temp table, that is the name of the one it
 * stands for.
 */
export interface LabelledTable {
  label: string;
  live: LiveTable;
}

export interface BoundColumn {
  name: string;
  /** The quoted name. */
  sql: string;
  /** Its place in the rows that we select. */
  index: number;
  spec: ColumnSpec;
  live: LiveColumn;
  encode: Encoder;
}

/** A row schema joined to the live table that it will read and write. */
export interface BoundTable extends LabelledTable {
  tableKey: string;
  /** The quoted and qualified name. */
  sql: string;
  columns: ReadonlyMap<string, BoundColumn>;
  primaryKey: BoundColumn[];
  /** The part of the primary key that a unique index covers, in the order of that index. */
  scanKey: BoundColumn[] | undefined;
  /** Set on a step's own view of the table, if rows can share the key that it scans by. */
  hasTies?: boolean | undefined;
}

export type BoundTables = ReadonlyMap<string, BoundTable>;

/** The table must have every declared column; the drift check sees to that. */
export function bindTable(
  tableKey: string,
  rowSchema: AnyRowSchema,
  live: LiveTable,
  label = showTable(live),
): BoundTable {
  const columns = new Map(
    Object.entries(rowSchema.columns).map(([name, declared], index) => {
      const liveColumn = live.columns.find((column) => column.name === name);
      if (!liveColumn) throw new Error(`${label} was bound without its column ${name}`);
      const spec = withLiveType(declared.spec, liveColumn);
      const encode = encoderFor(spec);
      return [name, { name, sql: quoteName(name), index, spec, live: liveColumn, encode }];
    }),
  );
  const primaryKey = [...columns.values()].filter(({ spec }) => spec.primaryKey);
  const scanKey = findScanKey(rowSchema, live)?.flatMap((name) => columns.get(name) ?? []);
  return { tableKey, label, sql: quoteTable(live), live, columns, primaryKey, scanKey };
}

/**
 * Finds the columns of a unique index that lies within the declared key and holds no NULL. Without
 * one, a scan would sort the table for each batch, and could skip rows or confuse them.
 */
export function findScanKey(rowSchema: AnyRowSchema, live: LiveTable): string[] | undefined {
  const isUsable = (name: string): boolean =>
    Boolean(
      rowSchema.columns[name]?.spec?.primaryKey &&
        live.columns.find((column) => column.name === name)?.notNull,
    );
  return live.uniqueKeys.find(({ columns }) => columns.every(isUsable))?.columns;
}

export function columnList(columns: Iterable<BoundColumn>, alias?: string): string {
  const prefix = alias ? `${alias}.` : '';
  return [...columns].map(({ sql }) => prefix + sql).join(', ');
}

/** Shows a key as `id=7`, given the server's text of each of its columns. */
export function showKey(
  key: readonly BoundColumn[],
  texts: readonly (string | null | undefined)[],
): string {
  return key
    .map(({ name, spec }, index) => `${name}=${spec.sensitive ? '[hidden]' : texts[index]}`)
    .join(', ');
}

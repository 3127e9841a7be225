import { type ExpressionOrFactory, type RawBuilder, type SqlBool, sql } from 'kysely';
import { describeType } from '../../schema/codecs/codec.js';
import type {
  ColumnName,
  Columns,
  Inserted,
  KeyedPatch,
  KeyName,
  OnlyColumns,
  Selected,
  Written,
} from '../../schema/row-types.js';
import type { BoundColumn, BoundTable } from '../bound-table.js';
import type { Scope } from '../callback/scope.js';
import { badArgument } from './bad-argument.js';
import { ColumnArrays, columnOf } from './column-arrays.js';
import { insertRows } from './insert-rows.js';
import { findRows, streamRows } from './read-rows.js';
import { deleteRows, updateRows } from './update-rows.js';
import { conflictOf } from './upsert-options.js';
import { upsertRows } from './upsert-rows.js';

type Rows<Row, C extends Columns> = readonly Row[] & OnlyColumns<Row, C>;
type ColumnNames<C extends Columns> = readonly ColumnName<C>[];
type Picked<C extends Columns, Name extends ColumnName<C>> = { [K in Name]: Selected<C>[K] };
type SoleKey<C extends Columns, K = KeyName<C>> = K extends keyof C
  ? [KeyName<C>] extends [K]
    ? Written<C>[K]
    : never
  : never;

type OnConflict<C extends Columns> = {
  on: ColumnName<C> | ColumnNames<C>;
  /** The condition of a partial unique index, such as `(eb) => eb('deleted_at', 'is', null)`. */
  where?: ExpressionOrFactory<{ row: Selected<C> }, 'row', SqlBool> | undefined;
  /** Leaves a row alone if the columns to replace hold the given values already. */
  skipUnchanged?: boolean | undefined;
} & (
  | { replace: ColumnNames<C>; replaceAllExcept?: never }
  | { replaceAllExcept: ColumnNames<C>; replace?: never }
);

interface ReadOptions {
  /**
   * Rows are locked until the transaction ends, unless this is false. Use that for rows that you
   * will not write.
   */
  lock?: boolean;
}

/**
 * Reads and writes one table, any number of rows in one statement. Writes resolve to the number of
 * rows written.
 *
 * @example
 * const owners = await tables.users.findAllBy('id', orders.map((order) => order.user_id));
 * await tables.users.update(owners.map(({ id }) => ({ id, has_ordered: true })));
 */
export interface TableHandle<C extends Columns> {
  /** The bound name, qualified and quoted, as `regclass` takes it. */
  readonly name: string;
  /** The bound name, for a `sql` template. */
  readonly ref: RawBuilder<unknown>;
  insert<R extends Inserted<C>>(rows: Rows<R, C>): Promise<number>;
  insert<R extends Inserted<C>, Name extends ColumnName<C> = ColumnName<C>>(
    rows: Rows<R, C>,
    options: { returning: readonly Name[] | true },
  ): Promise<Picked<C, Name>[]>;
  /** Each patch has its row's key. Patches may set different columns. */
  update<P extends KeyedPatch<C>>(patches: Rows<P, C>): Promise<number>;
  /**
   * With no column left to replace, rows that exist are left alone, and the first of several rows
   * with one key is inserted. A row that is left alone is neither counted nor returned.
   */
  upsert<R extends Inserted<C>, Name extends ColumnName<C> = ColumnName<C>>(
    rows: Rows<R, C>,
    options: OnConflict<C> & { returning: readonly Name[] | true },
  ): Promise<Picked<C, Name>[]>;
  upsert<R extends Inserted<C>>(rows: Rows<R, C>, options: OnConflict<C>): Promise<number>;
  /** Takes rows, or bare values where the key has one column. */
  delete(keys: readonly (Pick<Written<C>, KeyName<C>> | SoleKey<C>)[]): Promise<number>;
  /** The rows whose column has one of the values, in key order. */
  findAllBy<Name extends ColumnName<C>>(
    column: Name,
    values: readonly (Written<C>[Name] | null)[],
    options?: ReadOptions,
  ): Promise<Selected<C>[]>;
  /** Every row, in no set order and in bounded memory. The table needs no key. */
  stream(options?: ReadOptions): AsyncIterable<Selected<C>>;
}

interface WriteOptions {
  returning?: unknown;
}

export function tableHandle(scope: Scope, table: BoundTable): TableHandle<Columns> {
  const returned = ({ returning }: WriteOptions): BoundColumn[] | undefined => {
    if (!returning) return undefined;
    if (returning === true) return [...table.columns.values()];
    return columnsOf(table, returning);
  };
  const encode = (rows: readonly unknown[]): ColumnArrays =>
    ColumnArrays.encode(table, rows, scope.secrets);
  const adding = <T>(write: () => Promise<T>): Promise<T> =>
    scope.track(async () => {
      await scope.batch?.beforeStrayWrite(table);
      return write();
    });
  const handle = {
    name: table.sql,
    ref: sql.id(table.live.schema, table.live.name),
    insert: (rows: unknown, options: WriteOptions = {}) =>
      adding(() => insertRows(scope, table, listOf(table, rows), returned(options))),
    upsert: (rows: unknown, options: WriteOptions = {}) =>
      adding(() =>
        upsertRows(
          scope,
          table,
          listOf(table, rows),
          conflictOf(table, options),
          returned(options),
        ),
      ),
    update: (patches: unknown) =>
      scope.track(() => updateRows(scope, encode(listOf(table, patches)))),
    delete: (keys: unknown) =>
      scope.track(() =>
        deleteRows(scope, encode(listOf(table, keys).map((key) => keyOf(table, key)))),
      ),
    findAllBy: (column: string, values: unknown, { lock = true }: ReadOptions = {}) =>
      scope.track(() =>
        findRows(scope, table, columnOf(table, column), listOf(table, values), lock),
      ),
    stream: ({ lock = true }: ReadOptions = {}) => streamRows(scope, table, lock),
  };
  return handle as TableHandle<Columns>;
}

function listOf(table: BoundTable, value: unknown): readonly unknown[] {
  if (Array.isArray(value)) return value;
  throw badArgument(
    table,
    `Expected an array, not ${describeType(value)}`,
    'Table handles take many at once: pass [row].',
  );
}

function columnsOf(table: BoundTable, names: unknown): BoundColumn[] {
  return [names].flat().map((name) => columnOf(table, String(name)));
}

function keyOf({ primaryKey }: BoundTable, key: unknown): unknown {
  const [first] = primaryKey;
  if (!first) return {};
  const isRow =
    typeof key === 'object' && key !== null && (primaryKey.length > 1 || first.name in key);
  if (!isRow) return { [first.name]: key };
  return Object.fromEntries(primaryKey.map(({ name }) => [name, Reflect.get(key, name)]));
}

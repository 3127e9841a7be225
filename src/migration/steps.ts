import type {
  ComparisonOperatorExpression,
  Expression,
  ExpressionOrFactory,
  OperandValueExpressionOrList,
  OperationNode,
  ReferenceExpression,
  SqlBool,
} from 'kysely';
import type {
  ColumnName,
  Columns,
  NotNullName,
  OnlyColumns,
  Patch,
  Selected,
  Written,
} from '../schema/row-types.js';
import type { Row } from '../tables/rows/decode-rows.js';
import type { ColumnsOf, Context, KyselyTables } from './context.js';
import type { AnyValues, SetArgument } from './set-values.js';
import type { Tables } from './table.js';

/** What a scan does with the rows that it picks. */
export type StepAction =
  | ({ kind: 'map'; callback: (row: Row, context: Context) => unknown } & MapOptions)
  | { kind: 'eachBatch'; callback: (rows: Row[], context: Context) => unknown }
  | { kind: 'eachRange'; callback: (range: Expression<SqlBool>, context: Context) => unknown }
  | { kind: 'set'; values: ReadonlyMap<string, OperationNode> }
  | { kind: 'delete' };

export interface MapOptions {
  /**
   * Makes this many calls at once, with no row locked and no transaction open. A row that has
   * changed by the time of the write is called for again. It needs a `per-batch` migration.
   */
  concurrency?: number | undefined;
}

export interface ScanOptions<Name extends string = string> {
  /**
   * Scans by these columns in place of the key, which the step may then change. They must be
   * `NOT NULL` and begin an index. Rows that are equal in them are in one batch of `set`, `delete`
   * or `eachRange`, which so need no key at all.
   */
  by?: Name | readonly Name[] | undefined;
  /**
   * When a `per-batch` step asks its filters: anew in `'each-batch'`, where they see what earlier
   * batches wrote, or for all rows `'first'`, before any write. The default acts as `'each-batch'`,
   * but warns where the step reads other rows of its own table.
   */
  pick?: 'each-batch' | 'first' | undefined;
}

export type ScanStep = StepAction &
  Pick<ScanOptions, 'pick'> & {
    table: string;
    filters: readonly OperationNode[];
    by?: readonly string[] | undefined;
  };

export type MapStep = Extract<ScanStep, { kind: 'map' }>;

export interface OnceOptions {
  /** With `false`, dry runs and tests skip the step and say so. It is for DDL. */
  rehearse?: boolean | undefined;
  /**
   * With `false`, each statement commits by itself, as `CREATE INDEX CONCURRENTLY` needs. It needs
   * a `per-batch` migration, and is not rehearsed. After a fault the step starts over.
   */
  transaction?: boolean | undefined;
}

export interface OnceStep extends OnceOptions {
  kind: 'once';
  callback: (context: Context) => unknown;
}

/**
 * One step of a migration, as data. Only the builders that `up` and `down` are handed can make one.
 */
export type Step = ScanStep | OnceStep;

type Awaitable<T> = T | Promise<T>;
// biome-ignore lint/suspicious/noConfusingVoidType: a callback that returns nothing gives void
type Unchanged = undefined | void;

/** Rows of one table, in key order, a batch at a time. */
export interface Scan<
  T extends Tables,
  Key extends keyof T & string,
  P extends Columns = Record<never, never>,
> {
  /** Picks rows. It takes what Kysely's `where` does, and may repeat. */
  where<Left extends ReferenceExpression<KyselyTables<T>, Key>>(
    left: Left,
    operator: ComparisonOperatorExpression,
    right: OperandValueExpressionOrList<KyselyTables<T>, Key, Left>,
  ): Scan<T, Key, P>;
  where<Name extends ColumnName<ColumnsOf<T, Key>>>(
    left: Name,
    operator: '=' | '!=' | '<>' | '<' | '<=' | '>' | '>=',
    right: NonNullable<Written<ColumnsOf<T, Key>>[Name]>,
  ): Scan<T, Key, P>;
  where(
    left: ColumnName<ColumnsOf<T, Key>>,
    operator: '?' | '?|' | '?&',
    keys: string | readonly string[],
  ): Scan<T, Key, P>;
  where(condition: ExpressionOrFactory<KyselyTables<T>, Key, SqlBool>): Scan<T, Key, P>;
  /** Picks rows by comparing two columns. */
  whereRef(
    left: ReferenceExpression<KyselyTables<T>, Key>,
    operator: ComparisonOperatorExpression,
    right: ReferenceExpression<KyselyTables<T>, Key>,
  ): Scan<T, Key, P>;
  /**
   * For a callback that waits for a service. Its context has no `db` and no `tables`.
   *
   * @example
   * over('articles').map(
   *   async ({ body }, { signal }) => ({ summary: await summarize(body, signal) }),
   *   { concurrency: 20 });
   */
  map<Result extends Awaitable<Patch<ColumnsOf<T, Key>> | Unchanged>>(
    callback: ((
      row: Selected<ColumnsOf<T, Key>>,
      context: Omit<Context<T, P>, 'db' | 'tables'>,
    ) => Result) &
      OnlyColumns<Awaited<Result>, ColumnsOf<T, Key>>,
    options: MapOptions,
  ): Step;
  /**
   * Updates each row with the patch that `callback` returns. Rows and columns that did not change
   * are not written.
   */
  map<Result extends Awaitable<Patch<ColumnsOf<T, Key>> | Unchanged>>(
    callback: ((row: Selected<ColumnsOf<T, Key>>, context: Context<T, P>) => Result) &
      OnlyColumns<Awaited<Result>, ColumnsOf<T, Key>>,
  ): Step;
  /** Does anything with each batch. Its rows are locked until the transaction ends. */
  eachBatch(
    callback: (rows: Selected<ColumnsOf<T, Key>>[], context: Context<T, P>) => unknown,
  ): Step;
  /**
   * Runs your own statements for each batch, inside the server. `range` is a condition on this
   * table, under its table key. It holds for the rows that the batch has picked and locked, and for
   * the same rows in each statement.
   *
   * @example
   * over('orders').eachRange((range, { db }) =>
   *   db.updateTable('orders').from('customers')
   *     .set((eb) => ({ country: eb.ref('customers.country') }))
   *     .whereRef('customers.id', '=', 'orders.customer_id').where(range).execute());
   */
  eachRange(callback: (range: Expression<SqlBool>, context: Context<T, P>) => unknown): Step;
  /** Updates the rows inside the server. */
  set<Values extends AnyValues<T, Key>>(values: SetArgument<Values, T, Key>): Step;
  /** Deletes the rows inside the server. */
  delete(): Step;
}

/** What `up` and `down` build their steps with. */
export interface StepBuilders<T extends Tables = Tables, P extends Columns = Record<never, never>> {
  /** The values of the migration's parameters, for filters and for `set`. */
  readonly params: Readonly<Selected<P>>;
  over<Key extends keyof T & string>(
    tableKey: Key,
    options?: ScanOptions<NotNullName<ColumnsOf<T, Key>>>,
  ): Scan<T, Key, P>;
  /** One call in one transaction. */
  once(callback: (context: Context<T, P>) => unknown, options?: OnceOptions): Step;
}

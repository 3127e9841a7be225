import type { ColumnType, Kysely } from 'kysely';
import type { ColumnTypes } from '../schema/column.js';
import type { Columns, Selected } from '../schema/row-types.js';
import type { TableHandle } from '../tables/rows/table-handle.js';
import type { Tables } from './table.js';

export type ColumnsOf<T extends Tables, Key extends keyof T> = T[Key]['schema']['columns'];

type KyselyColumn<Types extends ColumnTypes['~types']> = ColumnType<
  Types['read'],
  Types['write'] | (true extends Types['optional'] ? undefined : never),
  Types['write']
>;

/** The database as Kysely sees it: the migration's table keys and declared columns. */
export type KyselyTables<T extends Tables> = {
  [Key in keyof T]: {
    -readonly [Name in keyof ColumnsOf<T, Key>]: KyselyColumn<ColumnsOf<T, Key>[Name]['~types']>;
  };
};

/**
 * What a migration's callbacks are handed. All of it works in the current transaction, until the
 * callback returns.
 */
export interface Context<T extends Tables = Tables, P extends Columns = Record<never, never>> {
  readonly tables: { readonly [Key in keyof T]: TableHandle<ColumnsOf<T, Key>> };
  /**
   * Kysely, with table keys in place of table names. Its reads take no row locks unless you ask
   * with `forUpdate()`.
   */
  readonly db: Kysely<KyselyTables<T>>;
  /**
   * Prints a line among the progress. It formats as `console.log` does, and hides `sensitive()`
   * values.
   */
  readonly log: (...parts: unknown[]) => void;
  /** Aborts when the transaction times out or is cancelled. Pass it to `fetch` and the like. */
  readonly signal: AbortSignal;
  /**
   * Calls `effect` once this transaction has committed: at most once, and never after a rollback or
   * in a dry run. A crash between the two loses it. It cannot use `db` or `tables`.
   */
  readonly afterCommit: (effect: () => unknown) => void;
  /** The values of the parameters that the migration declares. */
  readonly params: Readonly<Selected<P>>;
  /** True in a dry run, where effects outside the database should be skipped. */
  readonly dryRun: boolean;
}

import { DatamigError, listProblems } from '../errors/datamig-error.js';
import {
  aBoolean,
  aCount,
  aFunction,
  aString,
  between,
  type Check,
  checkFields,
  oneOf,
  someStrings,
} from '../input/check-fields.js';
import { aDuration, type Duration } from '../input/duration.js';
import {
  type CustomSettings,
  settingsProblems,
  someSettings,
} from '../postgres/connection/custom-settings.js';
import type { AnyRowSchema } from '../schema/row.js';
import type { Columns } from '../schema/row-types.js';
import type { Context } from './context.js';
import { aParamsSchema, paramsProblems } from './params/declared-params.js';
import type { Step, StepBuilders } from './steps.js';
import type { Tables } from './table.js';

// The default for `P` has no name of its own. A project that emits declarations would have to
// import that name, and could not.

/** A migration, as {@link defineMigration} takes and returns it. */
export interface Migration<T extends Tables = Tables, P extends Columns = Record<never, never>> {
  readonly description?: string;
  readonly tables: T;
  /** Values that are given when it is run, such as `row({ cutoff: col.date() })`. */
  readonly params?: AnyRowSchema & { readonly columns: P };
  /**
   * `'single'` (the default) is all or nothing. With `'per-batch'`, each batch commits with its
   * checkpoint.
   */
  readonly transaction?: 'single' | 'per-batch';
  /**
   * A plain `up` leaves it pending, and goes on to later migrations. `up --background`, its name or
   * a job queue runs it. It needs `transaction: 'per-batch'`.
   */
  readonly background?: boolean;
  /** Earlier migrations that must be applied before it starts, such as a background one. */
  readonly after?: string | readonly string[];
  /**
   * The wall-clock limit of each transaction, time spent in JavaScript included. Default `'60s'`; 0
   * is none.
   */
  readonly timeout?: Duration;
  /** The longest wait for one of the application's locks. Default `'5s'`; 0 is no limit. */
  readonly lockTimeout?: Duration;
  /** How many rows each batch looks at. By default it adapts to how long batches take. */
  readonly batchSize?: number;
  /**
   * Server settings for each of its transactions, such as `{ timezone: 'Asia/Tokyo' }`. They add to
   * the config's.
   */
  readonly settings?: CustomSettings;
  /**
   * Lets `up` leave this many rows behind that a callback, a rule or the server refuses. It is then
   * applied with a warning, and `status` keeps their keys.
   */
  readonly allowBadRows?: number;
  /** Stores what `up` changes, so that `down` needs no steps. Default: the config's, or false. */
  readonly undo?: boolean;
  up(steps: StepBuilders<T, P>): readonly Step[];
  down?(steps: StepBuilders<T, P>): readonly Step[];
  /** Runs last in `up`. If it throws or returns false, the migration is not recorded as applied. */
  verify?(context: Context<T, P>): unknown;
}

const fields: Record<keyof Migration, Check> = {
  description: aString,
  tables: ["an object such as { users: table('users', User) }", areTables],
  params: aParamsSchema,
  transaction: oneOf('single', 'per-batch'),
  background: aBoolean,
  after: someStrings,
  timeout: aDuration,
  lockTimeout: aDuration,
  batchSize: aCount,
  settings: someSettings,
  allowBadRows: between(0, 1_000_000),
  undo: aBoolean,
  up: aFunction,
  down: aFunction,
  verify: aFunction,
};

/**
 * Defines a migration. Make it the default export of a file such as
 * `data-migrations/20261220093000_trim_names.ts`.
 *
 * @example
 * export default defineMigration({
 *   tables: { users: table('users', row({ id: col.bigint().primaryKey(), name: col.text() })) },
 *   up: ({ over }) => [over('users').map(({ name }) => ({ name: name.trim() }))],
 * });
 */
export function defineMigration<T extends Tables, P extends Columns = Record<never, never>>(
  migration: Migration<T, P>,
): Migration<T, P> {
  const problems = [
    ...checkFields({ ...migration }, fields, ['tables', 'up']),
    ...paramsProblems(migration?.params),
    ...settingsProblems(migration?.settings),
  ];
  if (migration?.background === true && migration.transaction !== 'per-batch') {
    problems.push("background needs transaction: 'per-batch'");
  }
  if (problems.length === 0) return Object.freeze({ ...migration });
  throw new DatamigError(
    'INVALID_MIGRATION',
    listProblems('The migration is not valid', problems),
    {
      hint: 'Correct the fields given to defineMigration.',
    },
  );
}

function areTables(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return false;
  return Object.values(value).every((table) => table?.name && table.schema?.columns);
}

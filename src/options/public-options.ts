import type { WarningCode } from '../errors/warning.js';
import type { Duration } from '../input/duration.js';
import type { ImportedMigrations } from '../migration/files/imported-migrations.js';
import type { Direction } from '../migration/plan.js';
import type { Tables } from '../migration/table.js';
import type { Client } from '../postgres/connection/borrow-client.js';
import type { TableName } from '../postgres/sql/quote.js';
import type { DatamigEvent } from '../results/results.js';
import type { RunEvent } from '../runner/run-event.js';
import type { Columns, Patch } from '../schema/row-types.js';
import type { Config, Pace } from './config-type.js';

/** What every command takes. */
export interface CommandOptions {
  databaseUrl?: string | undefined;
  /** Files to read in place of `.env`. A later one wins over an earlier one. */
  envFile?: string | string[] | undefined;
  /** A config, or the path of one. By default it is searched for. */
  config?: string | Config | undefined;
  /** The folder of migrations. */
  dir?: string | undefined;
  /** Where to start looking for the config and `.env`. */
  cwd?: string | undefined;
  /** Makes the ledger's tables although a publication would send them to subscribers. */
  allowPublishedLedger?: boolean | undefined;
  onEvent?: ((event: DatamigEvent) => void) | undefined;
  /** Ends the command after the current batch. */
  signal?: AbortSignal | undefined;
  /** Ends it at once, rolling the current batch back. */
  cancelSignal?: AbortSignal | undefined;
}

/** What the commands take that work with the migrations themselves. */
export interface FolderOptions extends CommandOptions {
  /**
   * Imported migrations by the names of their files, in place of the folder. It is for a bundled
   * application, which has no files to read.
   *
   * @example
   * await up({ migrations: { '20261220093000_trim_names': trimNames } });
   */
  migrations?: ImportedMigrations | undefined;
}

/**
 * Where to run. Patterns are globs, and each match is a target with a record of its own. One that
 * starts with `!` leaves its matches out.
 */
export interface TargetOptions {
  /** Runs in each matching schema: tables whose names have no schema are taken from it. */
  schema?: string | string[] | undefined;
  /** By table key: runs one migration on each matching table. It needs that migration's name. */
  table?: Record<string, string | string[]> | undefined;
}

export interface ParamOptions {
  /**
   * Values for the parameters that the migrations declare. Each migration takes those that it
   * names. A string is read as the text after `--param`.
   */
  params?: Readonly<Record<string, unknown>> | undefined;
}

/** What `up`, `down` and `runSlice` all take. */
export interface MigrateOptions extends FolderOptions, ParamOptions, TargetOptions, Pace {
  /** Only this migration: its whole name, its version, or the words after the version. */
  name?: string | undefined;
  /** For `up`, the last migration to apply. For `down`, the last one to keep. */
  to?: string | undefined;
  /** Lets a migration run although a later one has, or (for `up`) an earlier one has not. */
  allowOutOfOrder?: boolean | undefined;
  /** How many rows each batch looks at, whatever the migrations say. */
  batchSize?: number | undefined;
  /**
   * Sets this many bad rows aside rather than stop at the first, and lists them. True is 1,000.
   * `up` and `down` also go on to the other targets after one has failed.
   */
  keepGoing?: number | boolean | undefined;
}

/** What a dry run and `check` take, to work on the schema that is yet to come. */
export interface AheadOfSchemaOptions {
  /** Files, folders or globs of schema migrations in SQL. The copies get the pending ones first. */
  withDdl?: string | string[] | undefined;
  /** Gives the copies the declared columns and tables that the database lacks. */
  addMissing?: boolean | undefined;
}

/** What `up` and `down` take for a dry run. */
export interface DryRunOptions extends AheadOfSchemaOptions {
  /** Rehearses on temp copies, in a read-only transaction. */
  dryRun?: boolean | undefined;
  /** With `dryRun`, or an `up` with undo: shows this many changed rows of each table. True is 5. */
  diff?: number | boolean | undefined;
  /** With `dryRun`: copies about this many rows of each table. */
  sample?: number | undefined;
  /** With `dryRun`: triggers to leave off the copies, as `name` or `table.name`. */
  skipTrigger?: string | string[] | undefined;
}

export interface WarningOptions {
  /** Ends in `CHECK_FAILED` if there was a warning with one of these codes. True is any. */
  failOnWarning?: boolean | WarningCode | WarningCode[] | undefined;
}

export interface UpOptions
  extends MigrateOptions,
    Pick<Config, 'parallel'>,
    DryRunOptions,
    WarningOptions {
  /** Whether to store what changes, for `down`, whatever the migrations and the config say. */
  undo?: boolean | undefined;
  /** Stops the first pending migration after this many picked rows, with the status `partial`. */
  limit?: number | undefined;
  /** Runs background migrations too, after the others. A dry run always does. */
  background?: boolean | undefined;
  /** With `dryRun`: rehearses on this many generated rows for each table, in place of copies. */
  synthetic?: number | undefined;
  /** With `synthetic`: the same seed gives the same rows. */
  seed?: number | undefined;
}

export interface DownOptions
  extends MigrateOptions,
    Pick<Config, 'parallel'>,
    DryRunOptions,
    WarningOptions {
  /** Has undo also restore values that were edited after the migration wrote them. */
  overwrite?: boolean | undefined;
}

export interface SliceOptions extends MigrateOptions, Pick<UpOptions, 'undo'> {
  /** How long to go on starting batches. Default `'10s'`. */
  duration?: Duration | undefined;
  /**
   * How many slices run side by side, on all machines. It sets the number of key ranges, and each
   * one's share of a rate cap.
   */
  workers?: number | undefined;
}

export interface StatusOptions extends FolderOptions, TargetOptions {
  /** Only this migration. */
  name?: string | undefined;
  /**
   * Makes `ok` false unless every migration is applied and there is no problem. A background
   * migration counts only if it is named.
   */
  check?: boolean | undefined;
}

export interface CheckOptions
  extends FolderOptions,
    AheadOfSchemaOptions,
    ParamOptions,
    WarningOptions,
    Pick<TargetOptions, 'schema'> {}

export interface MarkOptions extends FolderOptions, TargetOptions {
  names?: string[] | undefined;
  /** Every migration, in place of `names`. */
  all?: boolean | undefined;
  /** This migration and all before it, in place of `names`. */
  to?: string | undefined;
  /** It is required, except with `to`, where the default is `'applied'`. */
  as?: 'applied' | 'pending' | undefined;
}

export interface PauseOptions extends FolderOptions {
  name: string;
}

export interface PruneOptions extends CommandOptions {
  /** Only this migration. */
  name?: string | undefined;
  /** Only migrations that finished at least this long ago, such as `'30d'`. */
  olderThan?: Duration | undefined;
}

export interface NewOptions extends CommandOptions, Pick<Config, 'testRunner' | 'language'> {
  /** A few words, such as `backfill_names`. */
  name: string;
  /** Live tables to write row schemas for. With none, no database is needed. */
  table?: string | string[] | undefined;
  /** Only these columns, and the keys. `users.email` names one of a single table. */
  columns?: string | string[] | undefined;
}

export interface RunMigrationOptions<
  T extends Tables = Tables,
  P extends Columns = Record<never, never>,
> {
  /** If it has a transaction open, the migration runs inside that and commits nothing. */
  client: Client;
  /** Names to use in place of the defaults, by table key. */
  tables?: { [Key in keyof T]?: string | TableName } | undefined;
  /** Values for the migration's parameters. */
  params?: Patch<P> | undefined;
  direction?: Direction | undefined;
  batchSize?: number | undefined;
  timeout?: Duration | undefined;
  lockTimeout?: Duration | undefined;
  /** Sets this many bad rows aside rather than stop at the first, and lists them. True is 1,000. */
  keepGoing?: number | boolean | undefined;
  /** Cancels the run, rolling the current transaction back. */
  signal?: AbortSignal | undefined;
  onEvent?: ((event: RunEvent) => void) | undefined;
}

export interface OptionsByCommand {
  init: CommandOptions;
  new: NewOptions;
  up: UpOptions;
  down: DownOptions;
  status: StatusOptions;
  check: CheckOptions;
  mark: MarkOptions;
  pause: PauseOptions;
  resume: PauseOptions;
  prune: PruneOptions;
  runSlice: SliceOptions;
  runMigration: RunMigrationOptions;
}

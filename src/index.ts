export { sql } from 'kysely';
export { type CheckResult, check } from './commands/check.js';
export { down } from './commands/down.js';
export { inferRow } from './commands/infer-row.js';
export { type InitResult, init } from './commands/init.js';
export { mark } from './commands/mark.js';
export { type NewResult, newMigration } from './commands/new-migration.js';
export { pause, resume } from './commands/pause.js';
export { type PruneResult, prune } from './commands/prune.js';
export { runMigration } from './commands/run-migration.js';
export { runSlice, type SliceResult } from './commands/run-slice.js';
export { type StatusResult, status } from './commands/status.js';
export { up } from './commands/up.js';
export { DatamigError } from './errors/datamig-error.js';
export type { ErrorCode } from './errors/error-codes.js';
export type { Context } from './migration/context.js';
export { defineMigration, type Migration } from './migration/define-migration.js';
export type { Step } from './migration/steps.js';
export { type Table, table } from './migration/table.js';
export { type Config, defineConfig } from './options/config-type.js';
export type { JsonValue } from './schema/codecs/json-codec.js';
export { jsonNull } from './schema/codecs/json-null.js';
export { JsonNumber } from './schema/codecs/json-number.js';
export { col } from './schema/col.js';
export type { Column } from './schema/column.js';
export { type RowOf, type RowSchema, row } from './schema/row.js';
export { timestamps } from './schema/timestamps.js';
export type { TableHandle } from './tables/rows/table-handle.js';

// These are the types of the commands that migrate.

export type { DownOptions, SliceOptions, UpOptions } from './options/public-options.js';
export type { DatamigEvent, MigrationResult, RunResult } from './results/results.js';

// These are the types of the commands that look at the ledger or change it.

export type {
  MarkOptions,
  PauseOptions,
  PruneOptions,
  StatusOptions,
} from './options/public-options.js';
export type { MigrationState } from './results/results.js';

// These are the types of the commands that work on the project's files.

export type { CheckOptions, CommandOptions, NewOptions } from './options/public-options.js';

// These are the types of runMigration, which has no project and no ledger.

export type { RunMigrationOptions } from './options/public-options.js';
export type { RunMigrationResult } from './results/results.js';

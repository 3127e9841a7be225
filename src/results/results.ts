import type { ErrorReport } from '../errors/datamig-error.js';
import type { Warning } from '../errors/warning.js';
import type { Progress } from '../ledger/record.js';
import type { UndoSize } from '../ledger/undo-records.js';
import type { Tables } from '../migration/table.js';
import type { BadRows } from '../runner/bad-rows/report.js';
import type { RunEvent } from '../runner/run-event.js';
import type { CopyProgress } from '../sandbox/copy/copy-options.js';
import type { TableReport } from '../sandbox/sandbox.js';
import type { TableCounts } from '../tables/counts/counts.js';
import type { UndoConflicts } from '../undo/restore/conflicts.js';

export type MigrationStatus =
  | 'pending'
  | 'running'
  | 'paused'
  | 'partial'
  | 'interrupted'
  | 'failed'
  | 'applied'
  | 'rehearsed'
  | 'reverted';

/** One migration on one target. */
export interface MigrationResult {
  name: string;
  /** `''` for the default tables; otherwise the schema and the table overrides. */
  target: string;
  status: MigrationStatus;
  durationMs: number;
  /** By table key. A table that only a cascade wrote to goes by its name. */
  tables: Record<string, TableReport>;
  /** The tables whose statistics were renewed afterwards, if any. */
  analyzed?: string[] | undefined;
  /** The rows that `keepGoing` or `allowBadRows` has set aside, where there are any. */
  badRows?: BadRows | undefined;
  /** From a `down` by undo: the rows that it left as they are. */
  conflicts?: UndoConflicts | undefined;
  /** From a dry run: a rough guess at how long the real run will take. */
  estimatedMs?: number | undefined;
  /**
   * Why it failed: from `status`, and where `keepGoing` or `parallel` lets several targets fail.
   */
  error?: ErrorReport | undefined;
  /** From a dry run on copies: about how much WAL the real run will write. */
  estimatedWalBytes?: number | undefined;
  /** From a dry run on copies: about how much its tables and their indexes will grow. */
  estimatedGrowthBytes?: number | undefined;
}

/** A migration as `status` lists it. */
export interface MigrationState extends MigrationResult {
  /** True for a background migration that is not applied. */
  background?: boolean | undefined;
  /** The migrations in its `after` that are not applied, if any. */
  waitsFor?: string[] | undefined;
  /** That of the last run. */
  direction?: 'up' | 'down' | undefined;
  /** The parameters of that run, as text. A sensitive one shows as `[hidden]`. */
  params?: Record<string, string | null> | undefined;
  runBy?: string | undefined;
  /** While it is running: the processes at work on it, as `user@host (pid 7)`. */
  runners?: string[] | undefined;
  startedAt?: string | undefined;
  finishedAt?: string | undefined;
  progress?: Progress | undefined;
  /** How much undo has stored, where it was on. */
  undo?: UndoSize | undefined;
}

/** What every command gives. */
export interface CommandResult {
  ok: boolean;
  /** `user@host:port/database`, where one was used. */
  database?: string | undefined;
  warnings: Warning[];
  /** With `withDdl`: the files that were pending, and so were applied to the copies. */
  schemaMigrations?: string[] | undefined;
}

/** The fields that a command's result has beside those of every command. */
export type OwnFields<Result extends CommandResult> = Omit<Result, keyof CommandResult>;

/** What one migration did, where there is no ledger. */
export interface RunMigrationResult<T extends Tables = Tables> {
  durationMs: number;
  tables: { [Key in keyof T]: TableCounts };
  /** The rows that the migration's `allowBadRows` has left behind, where there are any. */
  badRows?: BadRows | undefined;
  warnings: Warning[];
}

/** What `up`, `down`, `mark`, `pause` and `resume` give. */
export interface RunResult extends CommandResult {
  dryRun: boolean;
  /** True where a dry run copied only some rows. */
  sampled?: boolean | undefined;
  /** Where a dry run used generated rows. */
  synthetic?: { rows: number; seed: number } | undefined;
  migrations: MigrationResult[];
  /** From `up`: the background migrations that it left, and those that wait for them, if any. */
  leftPending?:
    | { name: string; target: string; background: boolean; waitsFor: string[] }[]
    | undefined;
}

/** What a command reports as it goes. Those of a run name their migration and target. */
export type DatamigEvent =
  | { type: 'connect'; database: string }
  | { type: 'ddl'; file: string }
  /** With several targets: at the start, and whenever one is done or has failed. */
  | { type: 'targets'; total: number; done: number; failed: number; parallel: number }
  | ({ type: 'copy' } & CopyProgress)
  | ({ type: 'warning' } & Warning)
  | ((Exclude<RunEvent, { type: 'warning' }> | { type: 'start' }) & {
      name: string;
      target: string;
    })
  | { type: 'finish'; result: MigrationResult };

import { asDatamigError, type DatamigError } from '../errors/datamig-error.js';
import { usage } from '../errors/usage.js';
import type { EntryWithFile } from '../history/entry.js';
import type { Folder } from '../history/folder.js';
import type { Target } from '../history/target.js';
import type { Finished } from '../ledger/ledger.js';
import type { LedgerRecord } from '../ledger/record.js';
import type { UndoRecord } from '../ledger/undo-records.js';
import type { Migration } from '../migration/define-migration.js';
import { sourceOf } from '../migration/files/import-module.js';
import type { LoadedMigration } from '../migration/files/load-migration.js';
import type { Direction, Plan } from '../migration/plan.js';
import type { ResolvedOptions } from '../options/resolve-options.js';
import type { MigrationOutcome } from '../results/outcome.js';
import { BadRowsError } from '../runner/bad-rows/bad-rows-error.js';
import type { Canary } from '../runner/canary/canary.js';
import type { Workspace } from '../workspace/workspace.js';
import { DueParams } from './due-params.js';
import { assertTargetsAgree } from './targets-params.js';
import { planWithUndo } from './undo-plan.js';

/** One migration that is about to run on one target. */
export interface DueMigration {
  /** The migration's name and the target's id, as the ledger and results have them. */
  readonly id: { name: string; target: string };
  readonly loaded: LoadedMigration;
  readonly target: Target;
  readonly record: LedgerRecord | undefined;
  readonly plan: Plan;
  /** The command's options, with the migration's own fields taken into account. */
  readonly options: ResolvedOptions;
  readonly isPaused: boolean;
  /**
   * The last migration to finish before this one. A failover loses the latest commits first, so
   * while that one is still recorded, all earlier ones are too.
   */
  readonly follows: Finished | undefined;
  /** Set on those that run under `--limit`. */
  readonly canary?: Canary | undefined;
}

/** A due migration, and what became of it. */
export type Settled = readonly [DueMigration, MigrationOutcome];

/** The entries that a command has chosen to run. */
export interface Choice {
  direction: Direction;
  entries: readonly EntryWithFile[];
  /** The names of the migrations that are paused. */
  paused: ReadonlySet<string>;
  /** The last migration that the ledger has as applied. */
  latest?: Finished | undefined;
  /** For a `down`: the records whose changes undo has stored. */
  stored?: readonly UndoRecord[] | undefined;
}

/**
 * Loads all migrations before any runs, so that a broken file stops the command at its start. A
 * slice asks for the first only.
 */
export async function loadDue(
  workspace: Workspace,
  folder: Folder,
  { direction, entries, paused, latest, stored = [] }: Choice,
  count: number = entries.length,
): Promise<DueMigration[]> {
  const allDue: DueMigration[] = [];
  const dueParams = new DueParams(workspace);
  await dueParams.assertDeclared(
    folder,
    entries.map(({ file }) => file),
  );
  let follows = latest;
  for (const entry of entries.slice(0, count)) {
    const { name, target, file, record } = entry;
    const loaded = await folder.load(file);
    const id = { name, target: target.id };
    const options = workspace.optionsFor(loaded.migration);
    try {
      const { migration } = loaded;
      const planned = await planWithUndo(workspace, {
        migration,
        direction,
        entry,
        options,
        stored,
        dueParams,
      });
      const plan = { ...planned, isImported: folder.isImported };
      const isPaused = paused.has(name) && !plan.restores;
      assertFollowsTarget(loaded.migration, target);
      allDue.push({ id, loaded, target, record, plan, options, isPaused, follows });
    } catch (error) {
      throw locate({ loaded, target }, error);
    }
    follows = { ...id, direction };
  }
  if (direction === 'up') assertTargetsAgree(allDue);
  return allDue;
}

function assertFollowsTarget(migration: Migration, target: Target): void {
  const isSchemaTarget = target.id !== '' && Object.keys(target.tables ?? {}).length === 0;
  const names = Object.values(migration.tables).map((table) => table.name);
  if (isSchemaTarget && names.length > 0 && names.every(({ schema }) => schema !== undefined)) {
    throw usage(
      'All its tables name their own schema, so it would run on the same rows for every target',
      'Keep such migrations in a folder of their own, and run that without --schema.',
    );
  }
}

/** Adds the migration, the target and the line in the migration's file to an error. */
export function locate(
  { loaded, target }: Pick<DueMigration, 'loaded' | 'target'>,
  error: unknown,
): DatamigError {
  const source = loaded.language === 'imported' ? undefined : sourceOf(error, loaded.path);
  return asDatamigError(error).at({ migration: loaded.name, target: target.id, source });
}

/** The outcome of a due migration that an error has ended. */
export function stoppedBy(
  due: DueMigration,
  error: unknown,
  durationMs = 0,
): Extract<MigrationOutcome, { kind: 'stopped' }> {
  const located = locate(due, error);
  const badRows = BadRowsError.badRowsOf(located);
  return { kind: 'stopped', direction: due.plan.direction, durationMs, error: located, badRows };
}

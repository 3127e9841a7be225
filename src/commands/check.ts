import {
  asDatamigError,
  categoryOf,
  type DatamigError,
  type ErrorReport,
} from '../errors/datamig-error.js';
import { locate } from '../execute/job.js';
import { warnOfTimeZone } from '../execute/time-zone.js';
import type { Entry } from '../history/entry.js';
import { type Folder, openFolder } from '../history/folder.js';
import { historyProblems, pendingOf } from '../history/history.js';
import { survey } from '../history/survey.js';
import { type TargetOptions, targetFields } from '../history/targets.js';
import { type Feature, featuresOf } from '../ledger/features.js';
import { findApplicationImports } from '../migration/files/application-imports.js';
import { type MigrationFile, readSource } from '../migration/files/find-migrations.js';
import { planOf, scannedKeys } from '../migration/plan.js';
import { showTable } from '../postgres/sql/quote.js';
import { pickWarnings } from '../runner/picks/batch-dependence.js';
import { assertNoDrift, bindExisting, describeAll } from '../tables/drift.js';
import type { CommandResult } from '../workspace/results.js';
import {
  assertOptions,
  type CommandOptions,
  commandFields,
  runCommand,
  type Workspace,
} from '../workspace/workspace.js';

export interface CheckOptions extends CommandOptions, Pick<TargetOptions, 'schema'> {}

export interface CheckResult extends CommandResult {
  /** How many migration files there are. */
  files: number;
  problems: ErrorReport[];
}

/**
 * Lists all that would stop `up`, and what would make a migration rot. It writes nothing, and `ok` says whether it
 * found nothing. With no database configured, it checks the files alone.
 *
 * @example
 * for (const { message } of (await check()).problems) console.error(message);
 */
export async function check(options: CheckOptions = {}): Promise<CheckResult> {
  assertOptions(options, { ...commandFields, schema: targetFields.schema });
  const found: Pick<CheckResult, 'files' | 'problems'> = { files: 0, problems: [] };
  const note = (...problems: DatamigError[]): void => {
    const fresh = problems.filter(
      ({ message }) => !found.problems.some((problem) => problem.message === message),
    );
    found.problems.push(...fresh.map((problem) => problem.toJSON()));
  };
  const result = await runCommand(options, found, async (workspace) => {
    const folder = openFolder(workspace);
    found.files = folder.files.length;
    note(...folder.problems);
    if (!workspace.connectionConfig) {
      workspace.warn({
        code: 'NO_DATABASE',
        message: 'No database is configured, so edits, order and drift were not checked.',
      });
      for (const file of folder.files) note(...(await checkFile(workspace, folder, file)));
      return;
    }
    const { byTarget } = await survey(workspace, folder, options);
    const broken = new Set<MigrationFile | undefined>();
    // Applied migrations are not loaded: they will never run again, and may import what is long gone.
    for (const file of new Set(
      byTarget.flatMap(pendingOf).map((entry) => entry.file as MigrationFile),
    )) {
      const problems = await checkFile(workspace, folder, file);
      if (problems.some(({ code }) => code !== 'APPLICATION_IMPORT')) broken.add(file);
      note(...problems);
    }
    const sound = byTarget.flatMap(pendingOf).filter(({ file }) => !broken.has(file));
    note(...(await checkLedger(workspace, folder, sound)));
    for (const entries of byTarget) {
      note(...(await problemsOf(async () => historyProblems(folder, entries))));
      note(
        ...(await checkDrift(
          workspace,
          folder,
          pendingOf(entries).filter(({ file }) => !broken.has(file)),
        )),
      );
    }
  });
  return { ...result, ok: result.problems.length === 0 };
}

/** What a check gives, or the refusal that it throws. */
async function problemsOf(look: () => Promise<DatamigError[]>): Promise<DatamigError[]> {
  try {
    return await look();
  } catch (thrown) {
    const error = asDatamigError(thrown);
    const category = categoryOf(error);
    if (category !== 'failure' && category !== 'refusal') throw error;
    return [error];
  }
}

async function checkLedger(
  { database, ledger, stop }: Workspace,
  folder: Folder,
  pending: readonly Entry[],
): Promise<DatamigError[]> {
  if (pending.length === 0) return [];
  const names = pending.map(({ name }) => name);
  const features: Feature[] = [];
  for (const file of new Set(pending.flatMap((entry) => entry.file ?? []))) {
    features.push(...featuresOf(planOf((await folder.load(file)).migration, 'up')));
  }
  return problemsOf(async () => {
    await database.read((db) => ledger.assertCanRecord(db, names, features), { signal: stop });
    return [];
  });
}

async function checkFile(
  { warn }: Workspace,
  folder: Folder,
  file: MigrationFile,
): Promise<DatamigError[]> {
  const imports = await problemsOf(async () =>
    findApplicationImports(file, readSource(file), warn),
  );
  const loading = await problemsOf(async () => {
    const loaded = await folder.load(file);
    try {
      planOf(loaded.migration, 'up');
      if (loaded.migration.down) planOf(loaded.migration, 'down');
      return [];
    } catch (error) {
      return [locate({ loaded, target: { id: '' } }, error)];
    }
  });
  return [...imports, ...loading];
}

async function checkDrift(
  workspace: Workspace,
  folder: Folder,
  pending: readonly Entry[],
): Promise<DatamigError[]> {
  const { database, stop, warn, config } = workspace;
  const problems: DatamigError[] = [];
  const created = new Set<string>();
  for (const { name, target, file } of pending) {
    const plan = planOf((await folder.load(file as MigrationFile)).migration, 'up', target, {
      settings: config.settings,
    });
    await warnOfTimeZone(workspace, [{ name, plan, target }]);
    for (const table of Object.values(plan.tables))
      if (table.create) created.add(showTable(table.name));
    const tables = Object.fromEntries(
      Object.entries(plan.tables).map(([key, table]) => [
        key,
        { ...table, create: created.has(showTable(table.name)) },
      ]),
    );
    const drift = await problemsOf(() =>
      database.read(
        async (db) => {
          const live = await describeAll(db, tables);
          await assertNoDrift(db, tables, live, scannedKeys(plan));
          for (const warning of await pickWarnings(db, { name, plan }, bindExisting(tables, live)))
            warn(warning);
          return [];
        },
        { searchPath: target.searchPath, custom: plan.settings, signal: stop },
      ),
    );
    problems.push(...drift.map((problem) => problem.at({ migration: name, target: target.id })));
  }
  return problems;
}

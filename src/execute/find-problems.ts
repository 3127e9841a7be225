import { asDatamigError, categoryOf, type DatamigError } from '../errors/datamig-error.js';
import { type EntryWithFile, pendingOf } from '../history/entry.js';
import type { Folder } from '../history/folder.js';
import { historyProblems } from '../history/problems.js';
import { awaitedNames, readSchedules } from '../history/schedule.js';
import { survey } from '../history/survey.js';
import { type Feature, featuresOf } from '../ledger/features.js';
import { findApplicationImports } from '../migration/files/application-imports.js';
import { type MigrationFile, readSource } from '../migration/files/find-migrations.js';
import { exampleParams } from '../migration/params/example-params.js';
import { type Plan, planOf, scanOrders } from '../migration/plan.js';
import { showTable } from '../postgres/sql/quote.js';
import { pickWarnings } from '../runner/picks/batch-dependence.js';
import { assertNoDrift, bindExisting, describeAll } from '../tables/drift.js';
import type { Workspace } from '../workspace/workspace.js';
import { ddlFilesOf } from './ahead-options.js';
import { locate } from './due-migration.js';
import { DueParams } from './due-params.js';
import { warnOfTimeZone } from './time-zone.js';

/** Yields what `check` reports. The same problem may come once for each target. */
export async function* findProblems(
  workspace: Workspace,
  folder: Folder,
): AsyncGenerator<DatamigError> {
  yield* folder.problems;
  const { withDdl, addMissing } = workspace.options;
  // A wrong path is refused even where there is nothing to check.
  ddlFilesOf(workspace);
  const findDrift = withDdl.length > 0 || addMissing ? checkDriftAhead : checkDrift;
  if (!workspace.connectionConfig) {
    workspace.warn({
      code: 'NO_DATABASE',
      message: 'No database is configured, so edits, order and drift were not checked.',
    });
    yield* await checkParams(workspace, folder, folder.files);
    for (const file of folder.files) {
      yield* await checkFile(workspace, folder, file);
      yield* await checkAfter(folder, file);
    }
    return;
  }
  const surveyed = await survey(workspace, folder);
  await readSchedules(folder, surveyed);
  const { byTarget } = surveyed;
  // Applied migrations are not loaded. They will not run again, and may import what is long gone.
  const pending = pendingOf(byTarget.flat());
  const broken = new Set<MigrationFile>();
  for (const file of filesOf(pending)) {
    const problems = await checkFile(workspace, folder, file);
    if (problems.some(({ code }) => code !== 'APPLICATION_IMPORT')) broken.add(file);
    yield* problems;
  }
  const isSound = ({ file }: EntryWithFile): boolean => !broken.has(file);
  yield* await checkParams(workspace, folder, filesOf(pending));
  yield* await checkLedger(workspace, folder, pending.filter(isSound));
  for (const entries of byTarget) {
    yield* await problemsOf(async () => historyProblems(folder, entries));
    yield* await findDrift(workspace, folder, pendingOf(entries).filter(isSound));
  }
}

function filesOf(entries: readonly EntryWithFile[]): Set<MigrationFile> {
  return new Set(entries.map(({ file }) => file));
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

/** With no ledger to ask, the names in `after` must be those of files. */
async function checkAfter(folder: Folder, file: MigrationFile): Promise<DatamigError[]> {
  const names = folder.files.map(({ name }) => name);
  return problemsOf(async () => {
    awaitedNames(await folder.load(file), names);
    return [];
  });
}

function checkParams(
  workspace: Workspace,
  folder: Folder,
  files: Iterable<MigrationFile>,
): Promise<DatamigError[]> {
  return problemsOf(async () => {
    await new DueParams(workspace).assertDeclared(folder, [...files]);
    return [];
  });
}

async function checkLedger(
  workspace: Workspace,
  folder: Folder,
  pending: readonly EntryWithFile[],
): Promise<DatamigError[]> {
  const { database, ledger, stop } = workspace;
  if (pending.length === 0) return [];
  const names = pending.map(({ name }) => name);
  const features: Feature[] = [];
  for (const file of filesOf(pending)) {
    const { migration } = await folder.load(file);
    const options = workspace.optionsFor(migration);
    const plan = planOf(migration, 'up', {}, {}, exampleParams(migration, options.params));
    features.push(...featuresOf(plan, options));
  }
  return problemsOf(async () => {
    await database.read((db) => ledger.assertCanRecord(db, names, features), { signal: stop });
    return [];
  });
}

async function checkFile(
  { warn, options }: Workspace,
  folder: Folder,
  file: MigrationFile,
): Promise<DatamigError[]> {
  const imports = await problemsOf(async () => {
    if (folder.isImported) return [];
    return findApplicationImports(file, readSource(file), warn);
  });
  const loading = await problemsOf(async () => {
    const loaded = await folder.load(file);
    try {
      const params = exampleParams(loaded.migration, options.params);
      planOf(loaded.migration, 'up', {}, {}, params);
      if (loaded.migration.down) planOf(loaded.migration, 'down', {}, {}, params);
      return [];
    } catch (error) {
      return [locate({ loaded, target: { id: '' } }, error)];
    }
  });
  return [...imports, ...loading];
}

/** The sandbox is imported on demand, since most checks need none. */
async function checkDriftAhead(
  workspace: Workspace,
  folder: Folder,
  pending: readonly EntryWithFile[],
): Promise<DatamigError[]> {
  const [first] = pending;
  if (!first) return [];
  const plans = new Map<string, Plan>();
  for (const { name, target, file } of pending) {
    const { migration } = await folder.load(file);
    const plan = planOf(migration, 'up', target, workspace.optionsFor(migration));
    await warnOfTimeZone(workspace, [{ id: { name, target: target.id }, plan, target }]);
    plans.set(name, plan);
  }
  const { checkAhead } = await import('./check-ahead.js');
  const problems = await problemsOf(() => checkAhead(workspace, first.target, plans));
  return problems.map((problem) => problem.at({ target: first.target.id }));
}

/** Checks one target's pending migrations. A table that an earlier one creates may be missing. */
async function checkDrift(
  workspace: Workspace,
  folder: Folder,
  pending: readonly EntryWithFile[],
): Promise<DatamigError[]> {
  const { database, stop, warn } = workspace;
  const problems: DatamigError[] = [];
  const created = new Set<string>();
  for (const { name, target, file } of pending) {
    const { migration } = await folder.load(file);
    const options = workspace.optionsFor(migration);
    const plan = planOf(migration, 'up', target, options, exampleParams(migration, options.params));
    await warnOfTimeZone(workspace, [{ id: { name, target: target.id }, plan, target }]);
    for (const table of Object.values(plan.tables)) {
      if (table.create) created.add(showTable(table.name));
    }
    const tables = Object.fromEntries(
      Object.entries(plan.tables).map(([tableKey, table]) => [
        tableKey,
        { ...table, create: created.has(showTable(table.name)) },
      ]),
    );
    const settings = { searchPath: target.searchPath, custom: plan.settings, signal: stop };
    const drift = await problemsOf(() =>
      database.read(async (db) => {
        const live = await describeAll(db, tables);
        await assertNoDrift(db, tables, live, scanOrders(plan));
        const warnings = await pickWarnings(db, { name, plan }, bindExisting(tables, live));
        for (const warning of warnings) warn(warning);
        return [];
      }, settings),
    );
    problems.push(...drift.map((problem) => problem.at({ migration: name, target: target.id })));
  }
  return problems;
}

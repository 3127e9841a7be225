import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { DatamigError } from '../errors/datamig-error.js';
import { usage } from '../errors/usage.js';
import { findMigrations, versionOf } from '../migration/files/find-migrations.js';
import { checkOptions } from '../options/check-options.js';
import type { NewOptions } from '../options/public-options.js';
import { resolveOptions } from '../options/resolve-options.js';
import type { CommandResult, OwnFields } from '../results/results.js';
import { detectFlavour } from '../scaffold/flavour.js';
import { type Freezing, freezeTables } from '../scaffold/freeze-tables.js';
import { guardBuild } from '../scaffold/guard-build.js';
import { extraImports, type FrozenTable, migrationValues } from '../scaffold/migration-source.js';
import { capitalise, literal } from '../scaffold/source-text.js';
import { render } from '../scaffold/template.js';
import { testSetupOf } from '../scaffold/test-setup.js';
import { writeNew } from '../scaffold/write-new.js';
import { CutShort, withWorkspace } from '../workspace/with-workspace.js';
import type { Workspace } from '../workspace/workspace.js';

export interface NewResult extends CommandResult {
  name: string;
  /** The paths of the migration and its test. */
  created: string[];
  /** What runs a test file in this project, less the file. */
  testCommand: string;
  /** The whole command that runs the new test, as it is to be typed in `cwd`. */
  runTest: string;
  /** The config that the test command needs, if this call had to write it. */
  createdConfig?: string | undefined;
  /** What the project still needs, which is left to you. */
  todo: string[];
}

/** From this many rows, one transaction would hold its locks for seconds. */
const largeTable = 100_000;

const placeholder: FrozenTable = {
  name: { name: 'my_table' },
  columns: [
    { name: 'id', calls: [['bigint'], ['primaryKey'], ['generated']] },
    { name: 'name', calls: [['text']] },
  ],
};

/**
 * Writes a migration and its test, with row schemas frozen from the live tables.
 *
 * @example
 * await newMigration({ name: 'backfill_names', table: 'users', columns: ['name'] });
 */
export async function newMigration(options: NewOptions): Promise<NewResult> {
  const checked = checkOptions('new', options);
  const words = wordsOf(options.name);
  const { tablesToFreeze, columns } = resolveOptions(checked);
  if (columns && tablesToFreeze.length === 0) throw usage('--columns needs --table');

  const blank: OwnFields<NewResult> = {
    name: '',
    created: [],
    testCommand: '',
    runTest: '',
    todo: [],
  };
  return withWorkspace(checked, blank, async (workspace) => {
    const { project, dir, templatesDir } = workspace;
    const { frozen, mostRows } = await freezeChosen(workspace);
    const flavour = detectFlavour(project.packageRoot, workspace.options);
    const { extension, testRunner } = flavour;
    const cwd = resolve(workspace.options.cwd);
    const tests = testSetupOf(flavour, { cwd, packageRoot: project.packageRoot, dir });
    const now = new Date().toISOString();
    const name = `${nextVersion(dir, now)}_${words.join('_')}`;
    const values = {
      ...migrationValues(frozen),
      name,
      date: now.slice(0, 10),
      description: literal(capitalise(words.join(' '))),
      title: literal(words.join(' ')),
      transaction: literal(mostRows >= largeTable ? 'per-batch' : 'single'),
      migrationPath: literal(`./${name}${flavour.importExtension}`),
    };
    // Both are rendered first, so that a fault in a template leaves no file behind.
    const migration = render('migration', values, flavour, templatesDir, extraImports(frozen));
    const test = render(`test.${testRunner}`, values, flavour, templatesDir);
    const path = join(dir, `${name}${extension}`);
    const testPath = join(dir, `${name}.test${extension}`);
    const result: OwnFields<NewResult> = {
      name,
      created: [],
      testCommand: tests.command,
      runTest: tests.commandFor(testPath),
      // Where the folder exists, init or an earlier call has looked at the build.
      todo: existsSync(dir)
        ? []
        : guardBuild([{ path: dir, sample: path, mayExclude: false }], cwd).todo,
    };
    try {
      result.created.push(create(path, migration));
      result.created.push(create(testPath, test));
      const { config } = tests;
      if (config && writeNew(config.path, config.text)) result.createdConfig = config.path;
      return result;
    } catch (error) {
      return new CutShort(error, result);
    }
  });
}

/** The words of a name in lower case, whether it has separators or is in camel case. */
function wordsOf(name: string): string[] {
  const spaced = name.normalize().replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2');
  const words = spaced.toLowerCase().match(/[\p{L}\p{N}]+/gu);
  if (!words || Buffer.byteLength(words.join('_')) > 200) {
    throw usage('The name must have letters or digits, and at most 200 of them');
  }
  return words;
}

async function freezeChosen(workspace: Workspace): Promise<Freezing> {
  const { tablesToFreeze, columns } = workspace.options;
  const tables = [...new Set(tablesToFreeze)];
  if (tables.length === 0) return { frozen: [placeholder], mostRows: 0 };
  const settings = { signal: workspace.stop, rowSecurity: true };
  return workspace.database.read((db) => freezeTables(db, tables, columns), settings);
}

/** The new migration must come last. Its version is the time, unless another is already as late. */
function nextVersion(dir: string, now: string): bigint {
  const byClock = BigInt(now.replace(/\D/g, '').slice(0, 14));
  if (!existsSync(dir)) return byClock;
  const latest = versionOf(findMigrations(dir).files.at(-1)?.name ?? '');
  return latest >= byClock ? latest + 1n : byClock;
}

function create(path: string, text: string): string {
  if (writeNew(path, text)) return path;
  const hint = 'Run the command again.';
  throw new DatamigError('INVALID_FILE', `${path} exists already`, { hint });
}

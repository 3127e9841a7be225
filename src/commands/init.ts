import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { PackageManager } from '../input/package-manager.js';
import { checkOptions } from '../options/check-options.js';
import type { CommandOptions } from '../options/public-options.js';
import type { CommandResult, OwnFields } from '../results/results.js';
import { detectFlavour, type TestRunner } from '../scaffold/flavour.js';
import { guardBuild } from '../scaffold/guard-build.js';
import { pathFrom } from '../scaffold/paths.js';
import { schemaToolsOf } from '../scaffold/schema-tools.js';
import { literal } from '../scaffold/source-text.js';
import { render } from '../scaffold/template.js';
import { testSetupOf } from '../scaffold/test-setup.js';
import { writeNew } from '../scaffold/write-new.js';
import { CutShort, withWorkspace } from '../workspace/with-workspace.js';
import type { Workspace } from '../workspace/workspace.js';

export interface InitResult extends CommandResult {
  created: string[];
  /** Files that were there already, and were left alone. */
  kept: string[];
  /** Files of the project's own that were added to. */
  edited: { path: string; change: string }[];
  /** What the project still needs, which could not safely be done for you. */
  todo: string[];
  /** What the project was found to use. */
  found: {
    packageManager: PackageManager;
    language: 'ts' | 'js';
    testRunner: TestRunner;
    /** Such as `Prisma` or `Knex`. */
    schemaTools: string[];
  };
  /** What runs a test file in this project, less the file. */
  testCommand: string;
}

/**
 * Writes a config, the folder of migrations and an example that does not run, and keeps them out of
 * the project's build. It overwrites nothing.
 *
 * @example
 * const { created } = await init({ dir: 'db/data-migrations' });
 */
export async function init(options: CommandOptions = {}): Promise<InitResult> {
  let checked = checkOptions('init', options);
  const newConfig = configToMake(options);
  if (newConfig) checked = checkOptions('init', { ...options, config: {} });
  const result: OwnFields<InitResult> = {
    created: [],
    kept: [],
    edited: [],
    todo: [],
    found: { packageManager: 'npm', language: 'ts', testRunner: 'node', schemaTools: [] },
    testCommand: '',
  };
  return withWorkspace(checked, result, async (workspace) => {
    try {
      setUp(workspace, newConfig, result);
      return result;
    } catch (error) {
      return new CutShort(error, result);
    }
  });
}

/** It fills `result` in as it goes, so that a failure can say what was done before it. */
function setUp(
  { project, dir, templatesDir, options }: Workspace,
  newConfig: string | undefined,
  result: OwnFields<InitResult>,
): void {
  const cwd = resolve(options.cwd);
  const flavour = detectFlavour(project.packageRoot, options);
  const { packages, packageManager, language, testRunner, extension } = flavour;
  const tests = testSetupOf(flavour, { cwd, packageRoot: project.packageRoot, dir });
  result.found = { packageManager, language, testRunner, schemaTools: schemaToolsOf(packages) };
  result.testCommand = tests.command;

  const configPath = project.path ?? newConfig ?? join(project.root, `datamig.config${extension}`);
  const examplePath = join(dir, `_example${extension}`);
  const ownPaths = [
    { path: dir, sample: examplePath, mayExclude: !existsSync(dir) },
    { path: configPath, sample: configPath, mayExclude: !existsSync(configPath) },
  ];
  const write = (path: string, text: string): void => {
    if (writeNew(path, text)) result.created.push(path);
    else result.kept.push(path);
  };
  const dirInConfig = literal(pathFrom(dirname(configPath), dir));
  write(configPath, render('config', { dir: dirInConfig }, flavour, templatesDir));
  write(examplePath, render('example', {}, flavour, templatesDir));
  if (tests.config) write(tests.config.path, tests.config.text);
  Object.assign(result, guardBuild(ownPaths, cwd));
}

/** For `init` alone, `--config` may name a file that does not exist yet. */
function configToMake({ config, cwd = '' }: CommandOptions): string | undefined {
  if (typeof config !== 'string') return undefined;
  const path = resolve(cwd, config);
  return existsSync(path) ? undefined : path;
}

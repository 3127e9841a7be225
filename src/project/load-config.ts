import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { DatamigError, listProblems } from '../errors/datamig-error.js';
import { isObject } from '../input/check-fields.js';
import { configProblems } from '../options/check-config.js';
import type { Config } from '../options/config-type.js';
import { optionTable } from '../options/option-table.js';
import { findConfig } from './find-config.js';

export interface FoundConfig {
  config: Config;
  /** The folder that relative paths in the config start from. */
  root: string;
  /** The nearest folder with a package.json, or else the working folder. */
  packageRoot: string;
  /** The config file, where there is one. */
  path?: string | undefined;
}

export function packageRootOf(cwd: string): string {
  for (let folder = cwd; folder !== dirname(folder); folder = dirname(folder)) {
    if (existsSync(join(folder, 'package.json'))) return folder;
  }
  return cwd;
}

/** Finds and checks the config. `given` is a config, or the path of one. */
export async function loadConfig(
  cwd: string,
  given: string | Config | undefined,
): Promise<FoundConfig> {
  const top = packageRootOf(cwd);
  const named = typeof given === 'string' ? resolve(cwd, given) : undefined;
  if (typeof given === 'object') {
    assertConfig(given, 'The config');
    return { config: given, packageRoot: top, root: cwd };
  }
  if (named && !existsSync(named)) {
    throw new DatamigError('INVALID_CONFIG', `There is no config file ${named}`, {
      hint: 'Correct the path given to --config.',
    });
  }
  const found = await findConfig(cwd, top, named);
  if (!found) {
    const hasMigrations = existsSync(join(cwd, optionTable.dir.default));
    return { config: {}, packageRoot: top, root: hasMigrations ? cwd : top };
  }
  const { config, filepath: path } = found;
  // An empty file is refused too. Taking it for no config could send a command to another database.
  if (!isObject(config)) throw notAConfig(path, config);
  assertConfig(config, path);
  return { config, path, packageRoot: top, root: dirname(path).replace(/[\\/]\.config$/, '') };
}

function assertConfig(config: unknown, source: string): asserts config is Config {
  const problems = configProblems(config);
  if (problems.length === 0) return;
  const reason = listProblems(`${source} is not valid`, problems);
  throw new DatamigError('INVALID_CONFIG', reason, { hint: 'Correct the config.' });
}

function notAConfig(path: string, found: unknown): DatamigError {
  const isScript = /\.[cm]?[jt]s$/i.test(path);
  let reason = `${path} is not valid: it is empty or not an object`;
  let hint = 'Write {} in it for the defaults, or delete it.';
  if (isScript) hint = 'Write export default defineConfig({ … }) in it, or delete it.';
  if (basename(path) === 'package.json') {
    hint = 'Correct the file.';
    if (found !== undefined) reason = `${path} is not valid: its datamig key is not an object`;
  }
  return new DatamigError('INVALID_CONFIG', reason, { hint });
}

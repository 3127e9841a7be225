import { existsSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { inspect } from 'node:util';
import { DatamigError } from '../errors/datamig-error.js';
import type { Warning } from '../errors/warning.js';
import type { Config } from '../options/config-type.js';
import { connectionConfig } from './connection-config.js';
import { checkGivenFiles, checkLocalFile } from './env-conflicts.js';
import { type FoundConfig, loadConfig, packageRootOf } from './load-config.js';
import { loadEnv, ownEnvironment } from './load-env.js';
import { type EnvFile, readEnvFile } from './read-env-file.js';
import { workspaceRoot } from './workspace-root.js';

export interface Project extends FoundConfig {
  /** What to say of the env files if the command connects. */
  warnings: Warning[];
}

export interface ProjectOptions {
  /** A config, or the path of one. */
  config?: string | Config | undefined;
  envFile?: readonly string[];
  databaseUrl?: string | undefined;
  /** True for work that takes an embedded server where no database is configured. */
  mayEmbed?: boolean;
}

/** A config, and the env files that it was loaded with, of which the first has the most say. */
interface Attempt {
  found: FoundConfig;
  files: EnvFile[];
}

/**
 * The search that was made last. It changes the environment step by step, so commands that run side
 * by side with the same inputs, as jobs do, take its result and do not make their own.
 */
let lastSearch: { inputs: string; attempt: Promise<Attempt> } | undefined;

/** Reads the env files, then finds and checks the config. */
export async function loadProject(cwd: string, options: ProjectOptions): Promise<Project> {
  if (options.envFile?.length) return loadWithGivenFiles(cwd, options, options.envFile);
  const folders = [cwd, packageRootOf(cwd)];
  if (typeof options.config === 'string') {
    folders.splice(1, 0, dirname(resolve(cwd, options.config)));
  }
  const usual = await Promise.all(firstFile(folders, '.env').map(readEnvFile));
  const local = firstFile(folders, '.env.local');
  const further = await furtherFiles(cwd, local);
  const { found, files } = await searchOnce(cwd, options, usual, further);

  const warnings = files.flatMap((file) => file.warnings);
  if (options.databaseUrl !== undefined) return { ...found, warnings };
  const beside = files.map(({ path }) => `${path}.local`).filter(isFile);
  const variables = files.map((file) => file.variables);
  for (const path of new Set([...local, ...beside])) {
    // A file that the command has not needed must not stop it.
    const file = await readEnvFile(path).catch(() => undefined);
    if (file) warnings.push(...checkLocalFile(file, variables, found.config));
  }
  return { ...found, warnings };
}

async function loadWithGivenFiles(
  cwd: string,
  options: ProjectOptions,
  given: readonly string[],
): Promise<Project> {
  const paths = given.map((path) => resolve(cwd, path));
  const missing = paths.find((path) => !existsSync(path));
  if (missing !== undefined) {
    throw new DatamigError('INVALID_CONFIG', `There is no env file ${missing}`, {
      hint: 'Correct the path given to --env-file.',
    });
  }
  const files = await Promise.all(paths.map(readEnvFile));
  loadEnv([Object.assign({}, ...files.map(({ variables }) => variables))]);
  const found = await loadConfig(cwd, options.config);
  const warnings = files.flatMap((file) => file.warnings);
  if (options.databaseUrl === undefined) warnings.push(...checkGivenFiles(files, found.config));
  return { ...found, warnings };
}

/** The files to try, in order, where `.env` is not enough. */
async function furtherFiles(cwd: string, local: readonly string[]): Promise<string[]> {
  const root = await workspaceRoot(packageRootOf(cwd));
  if (root === undefined) return [...local];
  return [...local, join(root, '.env'), join(root, '.env.local')].filter(isFile);
}

async function searchOnce(
  cwd: string,
  options: ProjectOptions,
  usual: EnvFile[],
  further: readonly string[],
): Promise<Attempt> {
  if (further.length === 0) return attempt(cwd, options, usual);
  const changed = further.map((path) => [path, statSync(path).mtimeMs]);
  const whole = { depth: 4, maxStringLength: null, sorted: true };
  const inputs = inspect([cwd, options, usual, changed, ownEnvironment()], whole);
  if (lastSearch?.inputs === inputs) {
    const earlier = await lastSearch.attempt.catch(() => undefined);
    if (earlier) return attempt(cwd, options, earlier.files);
  }
  lastSearch = { inputs, attempt: search(cwd, options, usual, further) };
  return lastSearch.attempt;
}

/**
 * Adds one file after another until there is a database. The config is tried before each, since it
 * can read any variable: a further file must not lead it away from a database that it has already.
 */
async function search(
  cwd: string,
  options: ProjectOptions,
  usual: EnvFile[],
  further: readonly string[],
): Promise<Attempt> {
  const files = [...usual];
  for (const path of further) {
    try {
      const tried = await attempt(cwd, options, files);
      if (connectionConfig(options.databaseUrl, tried.found.config)) return tried;
      if (options.mayEmbed && (await canEmbed(tried.found.root))) return tried;
    } catch {
      // The next file may have the variable that was missing. If not, the error comes again.
    }
    files.push(await readEnvFile(path));
  }
  return attempt(cwd, options, files);
}

async function attempt(cwd: string, options: ProjectOptions, files: EnvFile[]): Promise<Attempt> {
  loadEnv(files.map(({ variables }) => variables));
  return { found: await loadConfig(cwd, options.config), files };
}

async function canEmbed(folder: string): Promise<boolean> {
  const { findBinaries } = await import('../embedded/embedded-server.js');
  return findBinaries(folder) !== undefined;
}

/** The path in the first folder that has the file, as a list of one or none. */
function firstFile(folders: readonly string[], name: string): string[] {
  const path = folders.map((folder) => join(folder, name)).find(existsSync);
  return path !== undefined && isFile(path) ? [path] : [];
}

function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile();
}

import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { cosmiconfig, defaultLoaders, getDefaultSearchPlaces, type Loader } from 'cosmiconfig';
import { DatamigError, listProblems } from '../errors/datamig-error.js';
import { readText } from '../input/read-text.js';
import { importDefault, loadFailure, sourceOf } from '../migration/files/import-module.js';
import { type Config, configProblems, defineConfig } from './config.js';
import { loadEnv } from './load-env.js';

export interface Project {
  config: Config;
  /** The folder that relative paths in the config start from. */
  root: string;
  /** The nearest folder with a package.json, or else the working folder. */
  packageRoot: string;
  /** The config file, where there is one. */
  path?: string | undefined;
}

/** cosmiconfig hands its loaders UTF-8, whatever the file is, so each reads the file again. */
function loader(parse: (path: string, text: string) => unknown): Loader {
  return async (path: string) => {
    try {
      return await parse(path, readText(path));
    } catch (cause) {
      // Parsers quote the text around a mistake, and a config may hold a password.
      const why = loadFailure(cause).replace(/, (\.\.\.)?".*|\w+:\/\/\S+/s, '');
      throw new DatamigError('INVALID_CONFIG', `Cannot load ${path}: ${why}`, {
        hint: /\.json$/i.test(path)
          ? 'Correct the file. JSON allows no comments and no trailing commas.'
          : 'Correct the file.',
        source: sourceOf(cause, path),
      });
    }
  };
}

const yaml = loader((path, text) => {
  try {
    return defaultLoaders['.yaml'](path, text);
  } catch (error) {
    const { reason, mark } = error as { reason: string; mark?: { line: number } };
    throw new Error(`${reason} on line ${(mark?.line ?? 0) + 1}`);
  }
});
const script = loader((path, text) => importDefault(path, text, { defineConfig }));
const byExtension = {
  ...Object.fromEntries(
    ['.js', '.mjs', '.cjs', '.ts', '.mts', '.cts'].map((extension) => [extension, script]),
  ),
  '.json': loader((_, text) => JSON.parse(text)),
  '.yaml': yaml,
  '.yml': yaml,
};
const loaders = {
  ...byExtension,
  ...Object.fromEntries(
    Object.entries(byExtension).map(([extension, load]) => [extension.toUpperCase(), load]),
  ),
  noExt: yaml,
};

function packageRoot(cwd: string): string {
  for (let folder = cwd; folder !== dirname(folder); folder = dirname(folder)) {
    if (existsSync(join(folder, 'package.json'))) return folder;
  }
  return cwd;
}

/** Reads `.env`, then finds and checks the config. `given` is a config, or the path of one. */
export async function loadProject(
  cwd: string,
  given: string | Config | undefined,
): Promise<Project> {
  const top = packageRoot(cwd);
  const named = typeof given === 'string' ? resolve(cwd, given) : undefined;
  await loadEnv(
    [cwd, named && dirname(named)].find((folder) => folder && existsSync(join(folder, '.env'))) ??
      top,
  );
  if (named && !existsSync(named)) {
    throw new DatamigError('INVALID_CONFIG', `There is no config file ${named}`, {
      hint: 'Correct the path given to --config.',
    });
  }
  const found =
    typeof given === 'object'
      ? { config: given, filepath: undefined }
      : await findConfig(cwd, top, named);
  // An empty file is refused. Taking it for no config could send a run to another database.
  const config: unknown = found ? found.config : {};
  const path = found?.filepath;
  const problems = configProblems(config);
  if (problems.length > 0) {
    throw new DatamigError(
      'INVALID_CONFIG',
      listProblems(`${path ?? 'The config'} is not valid`, problems),
      {
        hint: 'Correct the config.',
      },
    );
  }
  const isHere = typeof given === 'object' || existsSync(join(cwd, 'data-migrations'));
  return {
    config: config as Config,
    path,
    packageRoot: top,
    root: path ? dirname(path).replace(/[\\/]\.config$/, '') : isHere ? cwd : top,
  };
}

async function findConfig(
  cwd: string,
  top: string,
  named: string | undefined,
): Promise<{ config: unknown; filepath: string } | null> {
  const searchPlaces = [
    ...getDefaultSearchPlaces('datamig'),
    'datamig.config.mts',
    'datamig.config.cts',
    'datamig.config.json',
  ];
  try {
    const explorer = cosmiconfig('datamig', {
      loaders,
      searchPlaces,
      searchStrategy: top === cwd ? 'none' : 'project',
      cache: false,
      ignoreEmptySearchPlaces: false,
    });
    return await (named ? explorer.load(named) : explorer.search(cwd));
  } catch (cause) {
    if (cause instanceof DatamigError) throw cause;
    // cosmiconfig reads the working folder's package.json for settings of its own, without our loaders.
    const isManifest = loadFailure(cause).includes('package.json');
    throw new DatamigError(
      'INVALID_CONFIG',
      `Cannot load the config: ${isManifest ? 'package.json is not plain JSON' : loadFailure(cause)}`,
      {
        hint: isManifest
          ? 'Correct its syntax, and save it as UTF-8 with no byte-order mark.'
          : 'A config is a .ts, .js, .json or .yaml file.',
      },
    );
  }
}

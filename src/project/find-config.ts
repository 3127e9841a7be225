import { defaultLoaders, getDefaultSearchPlaces, type Loader } from 'cosmiconfig';
import { DatamigError } from '../errors/datamig-error.js';
import { readText } from '../input/read-text.js';
import { importDefault, loadFailure, sourceOf } from '../migration/files/import-module.js';
import { defineConfig } from '../options/config-type.js';
import { openExplorer } from './open-explorer.js';
import { parseJsonFile } from './parse-json-file.js';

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
const script = loader(async (path, text) => {
  try {
    return await importDefault(path, text, { defineConfig });
  } catch (error) {
    if (!/^Cannot find (module|package)/.test(loadFailure(error))) throw error;
    // The tsconfig comes second, so that it cannot break a config that has no need of it. In a
    // production image, the file that it extends is often not installed.
    return importDefault(path, text, { defineConfig }, { tsconfigPaths: true });
  }
});
const byExtension = {
  ...Object.fromEntries(
    ['.js', '.mjs', '.cjs', '.ts', '.mts', '.cts'].map((extension) => [extension, script]),
  ),
  '.json': loader((_, text) => parseJsonFile(text)),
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

/** Loads the `named` file, or else the first config between `cwd` and the package's `top`. */
export async function findConfig(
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
    const explorer = await openExplorer({
      loaders,
      searchPlaces,
      searchStrategy: top === cwd ? 'none' : 'project',
      cache: false,
      ignoreEmptySearchPlaces: false,
    });
    if (named) return await explorer.load(named);
    return await explorer.search(cwd);
  } catch (cause) {
    if (cause instanceof DatamigError) throw cause;
    const why = loadFailure(cause);
    const hint = 'A config is a .ts, .js, .json or .yaml file.';
    throw new DatamigError('INVALID_CONFIG', `Cannot load the config: ${why}`, { hint });
  }
}

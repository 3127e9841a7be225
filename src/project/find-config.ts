import { cosmiconfig, defaultLoaders, getDefaultSearchPlaces, type Loader } from 'cosmiconfig';
import { DatamigError } from '../errors/datamig-error.js';
import { readText } from '../input/read-text.js';
import { importDefault, loadFailure, sourceOf } from '../migration/files/import-module.js';
import { defineConfig } from '../options/config-type.js';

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
    const explorer = cosmiconfig('datamig', {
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
    // cosmiconfig reads the working folder's package.json for settings of its own, without our
    // loaders.
    const why = loadFailure(cause);
    if (why.includes('package.json')) {
      const reason = 'Cannot load the config: package.json is not plain JSON';
      const hint = 'Correct its syntax, and save it as UTF-8 with no byte-order mark.';
      throw new DatamigError('INVALID_CONFIG', reason, { hint });
    }
    const hint = 'A config is a .ts, .js, .json or .yaml file.';
    throw new DatamigError('INVALID_CONFIG', `Cannot load the config: ${why}`, { hint });
  }
}

import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, isAbsolute, resolve } from 'node:path';
import picomatch from 'picomatch';
import { readText } from '../input/read-text.js';
import { parseCommentedJson } from './commented-json.js';
import { pathFrom } from './paths.js';

/** What a tsconfig and those that it extends say of inputs and output. Paths are absolute. */
export interface Tsconfig {
  files?: string[];
  include?: string[];
  exclude?: string[];
  rootDir?: string;
  outDir?: string;
  declarationDir?: string;
  noEmit?: boolean;
  allowJs?: boolean;
}

interface TsconfigFile extends Pick<Tsconfig, 'files' | 'include' | 'exclude'> {
  extends?: string | string[];
  compilerOptions?: Tsconfig;
}

export function readTsconfig(path: string): Tsconfig {
  return readChain(path, []);
}

/** `heirs` are the configs that extend this one, starting with the one that was asked for. */
function readChain(path: string, heirs: readonly string[]): Tsconfig {
  if (heirs.includes(path)) throw new Error('it extends itself');
  const file: TsconfigFile = Object(parseCommentedJson(readText(path)));
  const config: Tsconfig = {};
  for (const base of [file.extends ?? []].flat()) {
    Object.assign(config, readChain(findBase(base, path), [...heirs, path]));
  }
  const configDir = dirname(heirs[0] ?? path);
  const absolute = (given: string): string =>
    resolve(
      dirname(path),
      given.replace(/^\$\{configDir\}/, () => configDir),
    );
  for (const key of ['files', 'include', 'exclude'] as const) {
    const list = file[key];
    if (list) config[key] = list.map(absolute);
  }
  for (const key of ['rootDir', 'outDir', 'declarationDir'] as const) {
    const folder = file.compilerOptions?.[key];
    if (folder) config[key] = absolute(folder);
  }
  for (const key of ['noEmit', 'allowJs'] as const) {
    const isOn = file.compilerOptions?.[key];
    if (isOn !== undefined) config[key] = isOn;
  }
  return config;
}

function findBase(base: string, from: string): string {
  if (base.startsWith('.') || isAbsolute(base)) {
    const path = resolve(dirname(from), base);
    return existsSync(path) ? path : `${path}.json`;
  }
  for (const specifier of [base, `${base}.json`, `${base}/tsconfig.json`]) {
    try {
      const path = createRequire(from).resolve(specifier);
      if (path.endsWith('.json')) return path;
    } catch {
      // The next spelling may be the right one.
    }
  }
  throw new Error(`it extends ${base}, which is not installed`);
}

/** Whether the `include` and `exclude` of the tsconfig in `folder` take in a source file. */
export function takesIn(config: Tsconfig, folder: string, path: string): boolean {
  if (!config.allowJs && !/\.[cm]?ts$/.test(path)) return false;
  const matches = (pattern: string): boolean => {
    // Only * and ? are wildcards to TypeScript, and a pattern for a folder covers its files.
    const glob = pathFrom(folder, pattern).replace(/[()[\]{}!+@|]/g, '\\$&');
    const globs = glob === '.' ? '**' : [glob, `${glob}/**`];
    return picomatch.isMatch(pathFrom(folder, path), globs);
  };
  const include = config.include ?? (config.files ? [] : [folder]);
  return include.some(matches) && !config.exclude?.some(matches);
}

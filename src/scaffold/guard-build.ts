import { isUtf8 } from 'node:buffer';
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { messageOf } from '../errors/datamig-error.js';
import { packagesOf } from '../input/packages.js';
import { findBuildConfig } from './build-config.js';
import { appendToList, parseCommentedJson } from './commented-json.js';
import { isInside, pathFrom } from './paths.js';
import { readTsconfig, type Tsconfig, takesIn } from './tsconfig.js';

/** A file or a folder of datamig's in the project. */
export interface OwnPath {
  path: string;
  /** A source file that stands for it: the file itself, or one in the folder. */
  sample: string;
  /** A build may have been adapted to one that is not new, so that one is not excluded unasked. */
  mayExclude: boolean;
}

export interface BuildChanges {
  edited: { path: string; change: string }[];
  todo: string[];
}

/**
 * Keeps datamig's files out of the project's build. TypeScript lays its output out from the folder
 * that holds all inputs, so one file beside `src/` turns `dist/main.js` into `dist/src/main.js`.
 * With a `rootDir`, that file is an error instead.
 */
export function guardBuild(ownPaths: readonly OwnPath[], cwd: string): BuildChanges {
  const changes: BuildChanges = { edited: [], todo: [] };
  for (const [path, owns] of byBuildConfig(ownPaths)) {
    const advise = (named: readonly OwnPath[], why: string): void => {
      const what = `Add ${listPaths(path, named)} to "exclude" in ${pathFrom(cwd, path)}`;
      changes.todo.push(`${what}, unless your build is meant to compile that. ${why}`);
    };
    let harmful = owns;
    try {
      const config = readTsconfig(path);
      harmful = owns.filter(({ sample }) => harmsBuild(config, dirname(path), sample));
      if (harmful.length === 0) continue;
      if (harmful.every(({ mayExclude }) => mayExclude)) {
        exclude(path, config, harmful);
        const change = `"exclude" has ${listPaths(path, harmful)}, to keep the build as it was`;
        changes.edited.push({ path, change });
      } else {
        advise(harmful, 'A file outside the sources can move the output, or fail the build.');
      }
    } catch (error) {
      advise(harmful, `It could not be done for you: ${messageOf(error)}.`);
    }
  }
  return changes;
}

function byBuildConfig(ownPaths: readonly OwnPath[]): Map<string, OwnPath[]> {
  const groups = new Map<string, OwnPath[]>();
  for (const own of ownPaths) {
    const [home] = packagesOf(dirname(own.sample));
    const config = home && findBuildConfig(home);
    if (config) groups.set(config, [...(groups.get(config) ?? []), own]);
  }
  return groups;
}

function listPaths(config: string, owns: readonly OwnPath[]): string {
  return owns.map(({ path }) => JSON.stringify(pathFrom(dirname(config), path))).join(' and ');
}

function harmsBuild(config: Tsconfig, folder: string, path: string): boolean {
  if (!takesIn(config, folder, path)) return false;
  if (config.rootDir) return !isInside(config.rootDir, path);
  const hasOutput = !config.noEmit && Boolean(config.outDir ?? config.declarationDir);
  return hasOutput && !isInside(join(folder, 'src'), path);
}

function exclude(path: string, config: Tsconfig, owns: readonly OwnPath[]): void {
  const folder = dirname(path);
  if (owns.some((own) => isInside(own.path, folder))) {
    throw new Error('the migrations have no folder of their own, so each needs naming');
  }
  const bytes = readFileSync(path);
  const isUtf16 = bytes[0] === 0xff && bytes[1] === 0xfe;
  if (!isUtf16 && (!isUtf8(bytes) || bytes.includes(0))) throw new Error('the file is not UTF-8');
  const encoding = isUtf16 ? 'utf16le' : 'utf8';
  // A Buffer's text keeps the byte-order mark and the line ends.
  const source = bytes.toString(encoding);
  const paths = owns.map((own) => own.path);
  const { exclude: ownList } = Object(parseCommentedJson(source));
  // A new list replaces the one that was inherited or implied, and so has to repeat it.
  if (!ownList) paths.unshift(...(config.exclude ?? impliedExcludes(config, folder)));
  const items = paths.map((each) => pathFrom(folder, each));
  writeFileSync(path, appendToList(source, 'exclude', items), encoding);
}

function impliedExcludes({ outDir, declarationDir }: Tsconfig, folder: string): string[] {
  const folders = [join(folder, 'node_modules'), outDir, declarationDir];
  return [...new Set(folders.filter((each) => each !== undefined))];
}

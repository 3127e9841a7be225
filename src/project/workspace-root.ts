import { existsSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { isObject } from '../input/check-fields.js';
import { readText } from '../input/read-text.js';

/**
 * The root of the npm, Yarn, pnpm or Bun workspace that lists the package. A project that merely
 * lies inside another one, as an example does, must not get that one's database.
 */
export async function workspaceRoot(packageRoot: string): Promise<string | undefined> {
  let folder = packageRoot;
  while (folder !== dirname(folder)) {
    folder = dirname(folder);
    const patterns = await memberPatterns(folder);
    if (await isMember(relative(folder, packageRoot), patterns)) return folder;
  }
  return undefined;
}

async function memberPatterns(folder: string): Promise<string[]> {
  const pnpmFile = join(folder, 'pnpm-workspace.yaml');
  const manifest = join(folder, 'package.json');
  try {
    if (existsSync(pnpmFile)) {
      const { defaultLoaders } = await import('cosmiconfig');
      return patternsIn(defaultLoaders['.yaml'](pnpmFile, readText(pnpmFile)));
    }
    if (existsSync(manifest)) return patternsIn(JSON.parse(readText(manifest)).workspaces);
  } catch {
    // A broken file above the project lists no package, and is not ours to report.
  }
  return [];
}

function patternsIn(workspaces: unknown): string[] {
  const list = isObject(workspaces) ? workspaces.packages : workspaces;
  if (!Array.isArray(list)) return [];
  return list.filter((pattern) => typeof pattern === 'string');
}

async function isMember(path: string, patterns: readonly string[]): Promise<boolean> {
  if (patterns.length === 0) return false;
  const { default: picomatch } = await import('picomatch');
  const matches = (pattern: string): boolean => {
    const glob = pattern.replace(/^!?(\.\/)?|\/+$/g, '');
    return glob !== '' && picomatch.isMatch(path.replaceAll('\\', '/'), glob);
  };
  const chosen = patterns.filter((pattern) => !pattern.startsWith('!'));
  const leftOut = patterns.filter((pattern) => pattern.startsWith('!'));
  return chosen.some(matches) && !leftOut.some(matches);
}

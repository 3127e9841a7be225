import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { readText } from './read-text.js';

/** The fields of a package.json that say which tools a project uses. */
export interface Manifest {
  type?: string;
  packageManager?: string;
  workspaces?: unknown;
  jest?: unknown;
  scripts?: Record<string, string>;
  dependencies?: object;
  devDependencies?: object;
}

export interface Package {
  folder: string;
  manifest: Manifest;
}

export const lockFiles = {
  pnpm: ['pnpm-lock.yaml'],
  yarn: ['yarn.lock'],
  bun: ['bun.lock', 'bun.lockb'],
  npm: ['package-lock.json', 'npm-shrinkwrap.json'],
};

/**
 * The package that a folder is in, and then the root of its workspace, if it has one. A tool that
 * is installed in either can be used in the folder.
 */
export function packagesOf(start: string): Package[] {
  const packages: Package[] = [];
  for (let folder = resolve(start); ; folder = dirname(folder)) {
    const manifest = readManifest(folder);
    const isWorkspace = manifest?.workspaces || existsSync(join(folder, 'pnpm-workspace.yaml'));
    if (isWorkspace) return [...packages, { folder, manifest: manifest ?? {} }];
    if (manifest && packages.length === 0) packages.push({ folder, manifest });
    // The members of a workspace share its lock file, so a package with its own is not one.
    const hasOwnLock = hasFile(packages, ...Object.values(lockFiles).flat());
    if (hasOwnLock || folder === dirname(folder)) return packages;
  }
}

export function dependsOn(packages: readonly Package[], ...anyOf: string[]): boolean {
  return packages.some(({ manifest }) => {
    const dependencies = { ...manifest.dependencies, ...manifest.devDependencies };
    return anyOf.some((name) => Object.hasOwn(dependencies, name));
  });
}

export function hasFile(packages: readonly Package[], ...anyOf: string[]): boolean {
  return packages.some(({ folder }) => anyOf.some((name) => existsSync(join(folder, name))));
}

function readManifest(folder: string): Manifest | undefined {
  const path = join(folder, 'package.json');
  if (!existsSync(path)) return undefined;
  try {
    return Object(JSON.parse(readText(path)));
  } catch {
    // The config's loader reports a broken package.json, and its hint must still be printable.
    return {};
  }
}

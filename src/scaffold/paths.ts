import { isAbsolute, relative } from 'node:path';

/** A path from a folder, with the forward slashes that configs need on every system. */
export function pathFrom(folder: string, path: string): string {
  return relative(folder, path).replaceAll('\\', '/') || '.';
}

export function isInside(folder: string, path: string): boolean {
  const way = pathFrom(folder, path);
  return way !== '..' && !way.startsWith('../') && !isAbsolute(way);
}

/**
 * A path as a command that is typed in `cwd` should give it. Below the package's root it is
 * absolute, because Yarn 1 moves to that root before it starts a program, and the others do not.
 */
export function pathInCommand(path: string, cwd: string, packageRoot: string): string {
  if (cwd === packageRoot && isInside(cwd, path)) return pathFrom(cwd, path);
  return path;
}

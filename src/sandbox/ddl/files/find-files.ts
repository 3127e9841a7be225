import { readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import picomatch from 'picomatch';
import { DatamigError } from '../../../errors/datamig-error.js';
import type { Warning } from '../../../errors/warning.js';
import { compareVersions, type DdlFile, originOf, unreadable } from './ddl-file.js';

/** Files that a tool keeps beside its migrations, and does not run to go forward. */
const companions = [
  /(^|[._-])(down|undo|rollback)\.sql$/i,
  // These are Flyway's undo files, its baselines for an empty database, and its callbacks.
  /^[UB]\d+([._]\d+)*__/,
  /^(before|after)[A-Z][A-Za-z]*(__.*)?\.sql$/,
];

const byNumbers = new Intl.Collator('en', { numeric: true });

/** The files that some paths, folders and globs stand for, in the order of their tool. */
export function findDdlFiles(
  patterns: readonly string[],
  cwd: string,
  warn: (warning: Warning) => void,
): DdlFile[] {
  const byPath = new Map<string, DdlFile>();
  for (const file of patterns.flatMap((pattern) => filesOf(pattern, cwd, warn))) {
    if (!byPath.has(file.path)) byPath.set(file.path, file);
  }
  const files = [...byPath.values()];
  // Flyway merges all of its locations into one order.
  return files.every(isFlyways) ? files.sort(compareFiles) : files;
}

function filesOf(pattern: string, cwd: string, warn: (warning: Warning) => void): DdlFile[] {
  const describe = (path: string, isNamed: boolean): DdlFile => ({
    path,
    label: relative(cwd, path).replaceAll(sep, '/'),
    origin: originOf(path),
    isNamed,
  });
  const given = resolve(cwd, pattern);
  if (pattern !== '' && kindOf(given) === 'file') return [describe(given, true)];

  const found = expand(pattern, cwd)
    .filter((path) => !companions.some((companion) => companion.test(basename(path))))
    .map((path) => describe(path, false));
  if (found.length === 0) {
    throw new DatamigError('NO_MATCH', `--with-ddl "${pattern}" matches no SQL migration`, {
      hint:
        `Give a file, a folder or a quoted glob, relative to ${cwd}. ` +
        'If the schema migrations are code, use --add-missing.',
    });
  }
  const owned = found.filter(({ origin }) => origin.tool !== 'none');
  if (owned.length === 0) return found.sort(compareFiles);
  for (const { label } of found.filter((file) => !owned.includes(file))) {
    const message =
      `${label} is not rehearsed: the tool that runs the files beside it would not. ` +
      'To rehearse it, give it a --with-ddl of its own.';
    warn({ code: 'IGNORED_FILE', message });
  }
  return owned.sort(compareFiles);
}

function expand(pattern: string, cwd: string): string[] {
  if (pattern === '') return [];
  const given = resolve(cwd, pattern);
  if (kindOf(given) === 'folder') return sqlFilesIn(given);
  const { base, glob } = picomatch.scan(pattern.replaceAll(sep, '/'));
  const root = resolve(cwd, base);
  if (glob === '' || kindOf(root) !== 'folder') return [];
  // A glob that matches a folder stands for the files in it.
  const stem = glob.replace(/\/$/, '');
  const matches = picomatch([stem, `${stem}/**`]);
  return sqlFilesIn(root).filter((path) => matches(relative(root, path).replaceAll(sep, '/')));
}

function sqlFilesIn(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
      if (entry.name.startsWith('.') || entry.name === 'node_modules') return [];
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return sqlFilesIn(path);
      return /\.sql$/i.test(entry.name) ? path : [];
    });
  } catch (cause) {
    throw cause instanceof DatamigError ? cause : unreadable(folder, cause);
  }
}

function kindOf(path: string): 'file' | 'folder' | undefined {
  try {
    return statSync(path).isDirectory() ? 'folder' : 'file';
  } catch {
    return undefined;
  }
}

function isFlyways({ origin }: DdlFile): boolean {
  return origin.tool === 'flyway' || origin.tool === 'repeatable';
}

function compareFiles(a: DdlFile, b: DdlFile): number {
  const [left, right] = [a.origin, b.origin];
  if (left.tool === 'flyway' && right.tool === 'flyway') {
    return compareVersions(left.version, right.version);
  }
  if (left.tool === 'repeatable' && right.tool === 'repeatable') {
    return compareText(left.description, right.description);
  }
  if (left.tool === 'folder' && right.tool === 'folder') return compareText(left.name, right.name);
  if (left.tool === 'journal' && right.tool === 'journal') {
    return compareText(dirname(a.path), dirname(b.path)) || left.position - right.position;
  }
  // This also puts Flyway's repeatable migrations after its versioned ones.
  return compareText(left.tool, right.tool) || byNumbers.compare(a.label, b.label);
}

function compareText(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}

import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { DatamigError, messageOf } from '../../errors/datamig-error.js';
import type { Warning } from '../../errors/warning.js';
import { readText } from '../../input/read-text.js';

export interface MigrationFile {
  /** The file name without its extension. */
  name: string;
  /** For a migration that the application has imported, the key under which it was passed. */
  path: string;
  language: 'typescript' | 'javascript' | 'imported';
}

export interface MigrationFolder {
  /** In the order of their versions. */
  files: MigrationFile[];
  problems: DatamigError[];
  warnings: Warning[];
  /** Set where the application has passed the migrations in. */
  isImported?: boolean;
}

const modulePattern = /^([^.#_].*)\.([cm]?[jt]s)$/;
const companionPattern = /\.(d|test|spec|test-d|bench)$/;

export function isMigrationName(name: string): boolean {
  return /^\d+([_-].+)?$/.test(name) && !companionPattern.test(name);
}

export function versionOf(name: string): bigint {
  return BigInt(/^\d+/.exec(name)?.[0] ?? 0);
}

export function compareNames(a: string, b: string): number {
  const byVersion = Math.sign(Number(versionOf(a) - versionOf(b)));
  if (byVersion !== 0) return byVersion;
  if (a < b) return -1;
  if (a > b) return 1;
  return 0;
}

/** Lists a folder's migrations without reading them. */
export function findMigrations(dir: string): MigrationFolder {
  const warnings: Warning[] = [];
  const found: MigrationFile[] = [];
  for (const entry of listFiles(dir)) {
    const [, name, extension = ''] = modulePattern.exec(entry) ?? [];
    if (name === undefined && /^\d[^.]*\.([cm]?[jt]sx?|sql)$/i.test(entry)) {
      warnings.push({
        code: 'IGNORED_FILE',
        message: `${entry} is not run: a migration ends in .ts, .mts, .cts, .js, .mjs or .cjs.`,
      });
    }
    if (name === undefined || companionPattern.test(name)) continue;
    if (isMigrationName(name)) {
      found.push({
        name: name.normalize(),
        path: join(dir, entry),
        language: extension.endsWith('ts') ? 'typescript' : 'javascript',
      });
    } else {
      const message =
        `${entry} is not run: a migration is named like 20261220093000_${entry}. ` +
        'If it is not one, start its name with _.';
      warnings.push({ code: 'IGNORED_FILE', message });
    }
  }
  // JavaScript beside TypeScript of the same name is its compiled form.
  const sources = new Set(
    found.filter(({ language }) => language === 'typescript').map(({ name }) => name),
  );
  const files = found.filter(
    ({ name, language }) => language === 'typescript' || !sources.has(name),
  );
  return { ...inOrder(files), warnings };
}

/** Sorts migrations by their versions, and finds those that share one. */
export function inOrder<File extends MigrationFile>(
  found: readonly File[],
): { files: File[]; problems: DatamigError[] } {
  const files = found.toSorted((a, b) => compareNames(a.name, b.name));
  const problems = files.flatMap((file, index) => {
    const before = files[index - 1];
    if (!before || versionOf(before.name) !== versionOf(file.name)) return [];
    return new DatamigError(
      'DUPLICATE_VERSION',
      `${before.path} and ${file.path} have the same version`,
      {
        hint:
          'Give the one that has not been applied a later number, ' +
          'or delete it if it is a copy.',
      },
    );
  });
  return { files, problems };
}

function listFiles(dir: string): string[] {
  try {
    return readdirSync(dir, { withFileTypes: true })
      .filter((entry) => !entry.isDirectory())
      .map(({ name }) => name);
  } catch (cause) {
    const isMissing = Reflect.get(Object(cause), 'code') === 'ENOENT';
    throw new DatamigError(
      'INVALID_CONFIG',
      isMissing ? `There is no folder ${dir}` : messageOf(cause),
      {
        hint:
          'Name the folder of migrations with --dir, or make one with datamig init. ' +
          'A bundled application passes them as up({ migrations }).',
        cause,
      },
    );
  }
}

export function readSource({ name, path }: MigrationFile): string {
  try {
    return readText(path);
  } catch (cause) {
    throw new DatamigError('INVALID_FILE', `Cannot read ${path}: ${messageOf(cause)}`, {
      hint: 'Correct the file, then run the command again.',
      cause,
      migration: name,
    });
  }
}

/** Encodings and line ends do not count, since checkouts and editors change them. */
export function checksumOf(source: string): string {
  return createHash('sha256').update(source.trimEnd()).digest('hex');
}

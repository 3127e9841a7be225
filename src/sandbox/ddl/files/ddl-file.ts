import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { DatamigError, messageOf } from '../../../errors/datamig-error.js';
import { readText } from '../../../input/read-text.js';

/** How the tool that owns a file knows it, which decides its order and its entry in the history. */
export type ToolIdentity =
  /** Prisma, and Drizzle from version 1 on, keep each migration in a folder of its own. */
  | { tool: 'folder'; name: string }
  | { tool: 'journal'; position: number; when: number }
  | { tool: 'flyway'; version: string }
  | { tool: 'repeatable'; description: string }
  | { tool: 'none' };

/** One schema migration in SQL. */
export interface DdlFile {
  path: string;
  /** The path as messages show it. */
  label: string;
  origin: ToolIdentity;
  /** Whether it was given by its own name, rather than found in a folder or by a glob. */
  isNamed: boolean;
}

interface JournalEntry {
  tag: string;
  when: number;
}

export function originOf(path: string): ToolIdentity {
  const name = basename(path);
  if (name === 'migration.sql') return { tool: 'folder', name: basename(dirname(path)) };
  const version = /^V(\d+(?:[._]\d+)*)(?:__.*)?\.sql$/.exec(name)?.[1];
  if (version) return { tool: 'flyway', version: version.replaceAll('_', '.') };
  const description = /^R__(.*)\.sql$/.exec(name)?.[1];
  if (description) return { tool: 'repeatable', description: description.replaceAll('_', ' ') };
  const entries = readJournal(join(dirname(path), 'meta', '_journal.json'));
  const entry = entries.find(({ tag }) => `${tag}.sql` === name);
  if (entry) return { tool: 'journal', position: entries.indexOf(entry), when: entry.when };
  return { tool: 'none' };
}

function readJournal(path: string): JournalEntry[] {
  if (!existsSync(path)) return [];
  try {
    const { entries } = JSON.parse(readText(path));
    if (Array.isArray(entries) && entries.every((entry) => entry?.tag)) return entries;
    throw new Error('it has no list of entries');
  } catch (cause) {
    throw unreadable(path, cause);
  }
}

export function textOf({ path, label }: DdlFile): string {
  try {
    return readText(path);
  } catch (cause) {
    throw unreadable(label, cause);
  }
}

export function unreadable(label: string, cause: unknown): DatamigError {
  return new DatamigError('INVALID_FILE', `Cannot read ${label}: ${messageOf(cause)}`, {
    hint: 'Correct the file, then run the command again.',
    cause,
  });
}

/** Flyway compares versions part by part, as numbers, so that 1.10 follows 1.9 and 1.0 is 1. */
export function compareVersions(a: string, b: string): number {
  const left = a.split('.');
  const right = b.split('.');
  for (let index = 0; index < Math.max(left.length, right.length); index += 1) {
    const difference = BigInt(left[index] ?? 0) - BigInt(right[index] ?? 0);
    if (difference !== 0n) return Math.sign(Number(difference));
  }
  return 0;
}

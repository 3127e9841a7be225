import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { InitResult } from '../commands/init.js';
import type { NewResult } from '../commands/new-migration.js';
import type { NewOptions } from '../options/public-options.js';
import { packageFile } from '../scaffold/package-file.js';
import { runnable } from './runnable.js';
import { printable, showPath, type Terminal } from './terminal.js';

const managers = { npm: 'npm', pnpm: 'pnpm', yarn: 'Yarn', bun: 'Bun' };
const languages = { ts: 'TypeScript', js: 'JavaScript' };
const runners = { vitest: 'Vitest', jest: 'Jest', node: 'node:test', bun: 'bun:test' };

export function showInit(out: Terminal, result: InitResult): string {
  const { packageManager, language, testRunner, schemaTools } = result.found;
  const found = [managers[packageManager], languages[language], runners[testRunner]];
  const lines = [
    `This project uses ${[...found, ...schemaTools].join(', ')}.`,
    ...listFiles('created', result.created),
    ...listFiles('kept', result.kept),
    ...result.edited.map(({ path, change }) => {
      return out.paragraph(printable(`edited ${showPath(path)}: ${change}`));
    }),
    ...listTodo(out, result.todo),
  ];
  if (schemaTools.length > 0) {
    lines.push(`Keep ${schemaTools.join(' and ')} for the schema. To use both in a deploy, see:`);
    lines.push(`  ${printable(showPath(guidePath()))}`);
  }
  return [...lines, runnable('Next: datamig new <name> --table <table>')].join('\n');
}

export function showNew(
  out: Terminal,
  { created, createdConfig, todo, runTest }: NewResult,
  options: NewOptions,
): string {
  return [
    ...listFiles('created', [...created, createdConfig ?? []].flat()),
    ...listTodo(out, todo),
    'Run its test with:',
    `  ${printable(runTest)}`,
    ...noteOnDatabase(out, options),
  ].join('\n');
}

/** A test runner takes none of datamig's flags, so the test may find another database, or none. */
function noteOnDatabase(out: Terminal, { databaseUrl, envFile, config }: NewOptions): string[] {
  const flags = [
    databaseUrl !== undefined && '--database-url',
    envFile !== undefined && '--env-file',
    config !== undefined && '--config',
  ].filter(Boolean);
  if (flags.length === 0) return [];
  const note =
    `The test does not get ${flags.join(' or ')}. If the project names no database by itself, ` +
    'set DATABASE_URL for the test. It uses temp tables only.';
  return [out.paragraph(note)];
}

/** The package's real folder may lie deep in pnpm's store, behind a link with a short name. */
function guidePath(): string {
  const page = 'docs/schema-tools.md';
  const linked = resolve('node_modules/datamig', page);
  return existsSync(linked) ? linked : resolve(packageFile(page));
}

function listFiles(what: string, paths: readonly string[]): string[] {
  return paths.map((path) => `${what} ${printable(showPath(path))}`);
}

function listTodo(out: Terminal, todo: readonly string[]): string[] {
  return todo.map((text) => out.paragraph(`${out.style('yellow', 'to do:')} ${printable(text)}`));
}

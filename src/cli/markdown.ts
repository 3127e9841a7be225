import { appendFileSync } from 'node:fs';
import { DatamigError, type ErrorReport, messageOf } from '../errors/datamig-error.js';
import { listSome } from '../results/list-some.js';
import type { MigrationResult, RunResult } from '../results/results.js';
import { byCause, keysOfCause, messageOfCause } from '../runner/bad-rows/report.js';
import type { TableCounts } from '../tables/counts/counts.js';
import { digest, hasManyTargets, needsAttention } from './digest.js';
import { diffLines } from './show-diff.js';
import {
  type MigratingCommand,
  showColumns,
  showCounts,
  summaryOf,
  titleOf,
} from './show-results.js';
import { count, printable } from './terminal.js';

/** More backticks than the text has in a row, so that it cannot close them. */
function backticks(text: string, least: number): string {
  const rows = [...text.matchAll(/`+/g)];
  return '`'.repeat(rows.reduce((most, [row]) => Math.max(most, row.length + 1), least));
}

/** Code is the one place where GitHub makes no link, mention or emoji of text. */
function code(text: string): string {
  if (text === '') return '';
  const ticks = backticks(text, 1);
  // Spaces keep a backtick at either end of the text apart from those around it.
  if (ticks.length > 1) return `${ticks} ${printable(text)} ${ticks}`;
  return `${ticks}${printable(text)}${ticks}`;
}

/** A pipe ends a cell even inside code, and a backslash before it would undo its escape. */
function cell(text: string): string {
  return code(text.replaceAll('\\|', '\\ |')).replaceAll('|', '\\|');
}

function fenced(lines: readonly string[], language: string): string {
  const fence = backticks(lines.join('\n'), 3);
  return [`${fence}${language}`, ...lines, fence].join('\n');
}

function countCells({ inserted, updated, deleted, inexact }: TableCounts): string[] {
  const mark = inexact ? ' (not exact)' : '';
  return [inserted, updated, deleted].map((rows) => `${count(rows)}${mark}`);
}

function badRowsBlocks({ badRows }: MigrationResult): string[] {
  if (!badRows) return [];
  const rows = byCause(badRows.rows).map((cause) => {
    const [{ step, table, column = '' }] = cause;
    const texts = [table, column, messageOfCause(cause), keysOfCause(cause, 100)];
    return `| ${[count(cause.length), step, ...texts.map(cell)].join(' | ')} |`;
  });
  const header = [
    '| Bad rows | Step | Table | Column | Cause | Keys |',
    '|--:|--:|---|---|---|---|',
  ];
  return [[...header, ...rows].join('\n')];
}

function migrationBlocks(migration: MigrationResult): string[] {
  const tables = Object.values(migration.tables);
  const rows = tables.map(
    (table) =>
      `| ${[cell(table.table), ...countCells(table), cell(showColumns(table))].join(' | ')} |`,
  );
  const header = [
    '| Table | Inserted | Updated | Deleted | Rows changed, by column |',
    '|---|--:|--:|--:|---|',
  ];
  const blocks = [`### ${code(titleOf(migration))}: ${migration.status}`];
  if (rows.length > 0) blocks.push([...header, ...rows].join('\n'));
  if (migration.error) blocks.push(errorBlock(migration.error));
  else blocks.push(...badRowsBlocks(migration));
  for (const { table, rows: changes = [] } of tables) {
    if (changes.length === 0) continue;
    const lines = changes.flatMap((change) => diffLines(change, 100));
    blocks.push(fenced([`@@ ${printable(table)} @@`, ...lines], 'diff'));
  }
  return blocks;
}

function errorBlock({ code: name, message, hint }: ErrorReport): string {
  return fenced(printable(`${name}: ${message}\n${hint}`, '\n').split('\n'), 'text');
}

const mostGroups = 12;
const mostErrors = 3;

/** One table for many targets, and the commonest errors in full. */
function digestBlocks(migrations: readonly MigrationResult[]): string[] {
  const groups = digest(migrations);
  const rows = groups.slice(0, mostGroups).map((group) => {
    const { name, status, error, targets, tables, badRows } = group;
    const outcome = error ? `failed: ${error.code}` : status;
    const which = needsAttention(group) ? listSome(targets, 40) : '';
    const changes = tables.map(showCounts);
    if (badRows > 0) changes.push(count(badRows, 'bad row'));
    const texts = [which, changes.join('; ')].map(cell);
    return `| ${[cell(name), outcome, count(targets.length), ...texts].join(' | ')} |`;
  });
  const header = ['| Migration | Outcome | Targets | Which | In all |', '|---|---|--:|---|---|'];
  const blocks = [[...header, ...rows].join('\n')];
  const unshown = groups.length - rows.length;
  if (unshown > 0) blocks.push(`${count(unshown, 'more row')} left out; \`--json\` lists all.`);
  const errors = groups.flatMap(({ error }) => error ?? []);
  return [...blocks, ...errors.slice(0, mostErrors).map(errorBlock)];
}

function resultBlocks(migrations: readonly MigrationResult[]): string[] {
  if (!hasManyTargets(migrations)) {
    const failed = migrations.filter(({ error }) => error);
    return [...failed, ...migrations.filter(({ error }) => !error)].flatMap(migrationBlocks);
  }
  const withDiffs = migrations.filter(({ tables }) =>
    Object.values(tables).some(({ rows = [] }) => rows.length > 0),
  );
  return [...digestBlocks(migrations), ...withDiffs.flatMap(migrationBlocks)];
}

function headingOf({ sampled, synthetic }: RunResult): string {
  if (sampled) return '## datamig dry run (sampled)';
  if (synthetic) return '## datamig dry run (generated rows)';
  return '## datamig dry run';
}

export function markdownReport(
  result: RunResult,
  error: ErrorReport | undefined,
  command: MigratingCommand,
): string {
  const blocks: string[] = [];
  if (error) {
    blocks.push(`${headingOf(result)}: failed`, errorBlock(error));
  } else {
    blocks.push(`${headingOf(result)}: passed`, summaryOf(result, command));
  }
  blocks.push(...resultBlocks(result.migrations));
  const warnings = result.warnings.map(({ message }) => printable(message));
  if (hasManyTargets(result.migrations) && warnings.length > mostGroups) {
    warnings.splice(mostGroups, Infinity, `and ${count(warnings.length - mostGroups)} more`);
  }
  if (warnings.length > 0) blocks.push('### Warnings', fenced(warnings, 'text'));
  return `\n${blocks.join('\n\n')}\n`;
}

export function appendMarkdown(path: string, text: string): void {
  try {
    appendFileSync(path, text);
  } catch (cause) {
    throw new DatamigError('USAGE', `Cannot write to ${path}: ${messageOf(cause)}`, {
      hint: 'Correct the path given to --markdown.',
      cause,
    });
  }
}

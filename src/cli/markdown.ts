import { appendFileSync } from 'node:fs';
import { DatamigError, type ErrorReport, messageOf } from '../errors/datamig-error.js';
import type { TableCounts } from '../tables/counts/write-counter.js';
import type { MigrationResult, RunResult } from '../workspace/results.js';
import { diffLines } from './show-diff.js';
import { showColumns, summaryOf, titleOf } from './show-results.js';
import { count, printable } from './terminal.js';

/** More backticks than the text has in a row, so that it cannot close them. */
function backticks(text: string, least: number): string {
  return '`'.repeat(
    (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length + 1), least),
  );
}

/** Code is the one place where GitHub makes no link, mention or emoji of text. */
function code(text: string): string {
  const ticks = backticks(text, 1);
  return text === ''
    ? ''
    : `${ticks}${ticks.length > 1 ? ` ${printable(text)} ` : printable(text)}${ticks}`;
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
  return [
    `### ${code(titleOf(migration))}: ${migration.status}`,
    ...(rows.length > 0 ? [[...header, ...rows].join('\n')] : []),
    ...tables.flatMap(({ table, rows: changes = [] }) =>
      changes.length > 0
        ? fenced(
            [`@@ ${printable(table)} @@`, ...changes.flatMap((change) => diffLines(change, 100))],
            'diff',
          )
        : [],
    ),
  ];
}

export function markdownReport(
  result: RunResult,
  error: ErrorReport | undefined,
  verb: 'apply' | 'revert',
): string {
  const kind = result.sampled ? ' (sampled)' : result.synthetic ? ' (generated rows)' : '';
  const lines = (text: string): string[] => printable(text, '\n').split('\n');
  const blocks = [
    `## datamig dry run${kind}: ${error ? 'failed' : 'passed'}`,
    error
      ? fenced([...lines(`${error.code}: ${error.message}`), ...lines(error.hint)], 'text')
      : summaryOf(result, verb),
    ...result.migrations.flatMap(migrationBlocks),
    ...(result.warnings.length > 0
      ? [
          '### Warnings',
          fenced(
            result.warnings.map(({ message }) => printable(message)),
            'text',
          ),
        ]
      : []),
  ];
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

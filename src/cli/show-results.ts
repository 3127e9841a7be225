import type { ErrorReport } from '../errors/datamig-error.js';
import { showDuration } from '../input/duration.js';
import { showRoughSize } from '../input/size.js';
import type { Progress } from '../ledger/record.js';
import { exactLimit } from '../postgres/catalog/estimate-rows.js';
import type { MigrationResult, MigrationStatus, RunResult } from '../results/results.js';
import { listCauses } from '../runner/bad-rows/report.js';
import type { TableReport } from '../sandbox/sandbox.js';
import { runnableHint } from './runnable.js';
import { count, printable, type Style, showPath, type Terminal } from './terminal.js';

export const statusStyles: Record<MigrationStatus, Style> = {
  pending: 'yellow',
  running: 'cyan',
  paused: 'yellow',
  partial: 'yellow',
  interrupted: 'red',
  failed: 'red',
  applied: 'green',
  rehearsed: 'green',
  reverted: 'yellow',
};

export function titleOf({ name, target }: { name: string; target: string }): string {
  return printable(target ? `${name} [${target}]` : name);
}

export function showRowsDone({ rowsDone, rowsTotal }: Progress): string {
  const isGuess = rowsTotal >= exactLimit && rowsDone < rowsTotal;
  return `${count(rowsDone)}/${isGuess ? '~' : ''}${count(rowsTotal)} rows`;
}

/** A reason for waiting without its figures, which change while the wait stays the same. */
export function kindOfWait(reason: string): string {
  return reason.replace(/[\d.]+\w*/g, '');
}

export function showProgress(progress: Progress): string {
  const { step, steps, table, percent, rowsPerSecond, timeLeftMs, waiting } = progress;
  const parts = [
    steps > 1 && `step ${step}/${steps}`,
    table === undefined && 'once',
    table !== undefined && `${showRowsDone(progress)} (${percent}%)`,
    rowsPerSecond && `${count(rowsPerSecond)} rows/s`,
    timeLeftMs && `${showDuration(Math.ceil(timeLeftMs / 1000) * 1000)} left`,
    waiting && `waiting for ${waiting}`,
  ];
  return printable(parts.filter(Boolean).join(', '));
}

export function showColumns({ columns = {} }: TableReport): string {
  return Object.entries(columns)
    .map(([name, rows]) => `${name} ${count(rows)}`)
    .join(', ');
}

export function showCounts(report: TableReport): string {
  const parts = (['inserted', 'updated', 'deleted'] as const)
    .filter((kind) => report[kind] > 0)
    .map((kind) => `${count(report[kind])} ${kind}`);
  if (report.inexact) parts.push(parts.length > 0 ? 'not exact' : 'not counted');
  const changed = showColumns(report);
  return printable(
    [`${report.table}:`, parts.join(', ') || 'no change', changed && `(${changed})`]
      .filter(Boolean)
      .join(' '),
  );
}

export function showBadRows({ badRows }: MigrationResult): string[] {
  if (!badRows) return [];
  const lines = [`${count(badRows.count, 'bad row')}:`, ...listCauses(badRows)];
  return lines.map((line) => printable(line));
}

export function showMigration(
  out: Terminal,
  result: MigrationResult,
  showRows: (report: TableReport) => string[],
): string {
  const head = [
    out.style(statusStyles[result.status], result.status),
    out.style('bold', titleOf(result)),
    out.style('dim', `in ${showDuration(result.durationMs)}`),
  ].join(' ');
  const tables = Object.values(result.tables).flatMap((report) => [
    out.paragraph(showCounts(report), 2),
    ...showRows(report),
  ]);
  const analyzed = (result.analyzed ?? []).map((table) =>
    out.paragraph(out.style('dim', `analyzed ${printable(table)}`), 2),
  );
  return [
    head,
    ...tables,
    ...showBadRows(result).map((line) => out.paragraph(line, 2)),
    ...analyzed,
  ].join('\n');
}

const verbs = {
  up: { toDo: 'apply', done: 'Applied' },
  down: { toDo: 'revert', done: 'Reverted' },
};

export type MigratingCommand = keyof typeof verbs;

const limitsOfSamples =
  'A sample misses what needs other rows: a bad value, a duplicate, a total, a check in verify.';

/** The closing sentences of `up` or `down`. */
export function summaryOf(
  { dryRun, sampled, synthetic, migrations, schemaMigrations }: RunResult,
  command: MigratingCommand,
): string {
  if (migrations.length === 0) return `Nothing to ${verbs[command].toDo}.`;
  const reached = migrations.filter(({ status }) => status !== 'pending');
  const isLeftOver =
    reached.length < migrations.length || reached.some(({ status }) => status === 'partial');
  // A plain `datamig up` would drop the flags that chose the migrations, the targets and undo.
  if (!dryRun && isLeftOver) return 'Stopped by --limit. To go on, repeat the command without it.';
  const names = new Set(reached.map(({ name }) => name));
  const targets = new Set(reached.map(({ target }) => target));
  let what = count(names.size, 'migration');
  if (targets.size > 1) what += ` on ${count(targets.size, 'target')}`;
  if (!dryRun) return `${verbs[command].done} ${what}.`;
  if (synthetic) {
    return `Rehearsed ${what} on generated rows (--seed ${synthetic.seed}). Nothing was written.`;
  }
  if (schemaMigrations) {
    what += ` after ${count(schemaMigrations.length, 'pending schema migration')}`;
  }
  if (sampled) what += ' on a sample, so the counts are not those of the real run';
  const totalMs = migrations.reduce((sum, { estimatedMs = 0 }) => sum + estimatedMs, 0);
  const footprint = showFootprint(migrations);
  const estimate = `Estimate for the real run: about ${showDuration(totalMs)}${footprint}.`;
  const lines = [`Rehearsed ${what}. Nothing was written.`, estimate];
  if (sampled) lines.push(limitsOfSamples);
  return lines.join('\n');
}

function showFootprint(migrations: readonly MigrationResult[]): string {
  const wal = migrations.reduce((sum, { estimatedWalBytes = 0 }) => sum + estimatedWalBytes, 0);
  const growth = migrations.reduce((sum, each) => sum + (each.estimatedGrowthBytes ?? 0), 0);
  if (wal + growth === 0) return '';
  return `, ${showRoughSize(wal)} of WAL, ${showRoughSize(growth)} of table growth`;
}

export function showError(out: Terminal, error: ErrorReport): string {
  const { code, message, source } = error;
  const text = (value: string): string =>
    printable(value, '\n').replaceAll(`${process.cwd()}/`, '');
  return [
    out.paragraph(`${out.style('red', `error ${code}:`)} ${text(message)}`),
    source && `  at ${printable(showPath(source))}`,
    out.paragraph(text(runnableHint(error)), 2),
  ]
    .filter(Boolean)
    .join('\n');
}

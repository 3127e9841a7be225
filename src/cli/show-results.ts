import type { CheckResult } from '../commands/check.js';
import type { StatusResult } from '../commands/status.js';
import type { ErrorReport } from '../errors/datamig-error.js';
import { showDuration } from '../input/duration.js';
import type { Progress } from '../ledger/record.js';
import { exactLimit } from '../postgres/catalog/estimate-rows.js';
import type { TableReport } from '../sandbox/sandbox.js';
import type {
  MigrationResult,
  MigrationState,
  MigrationStatus,
  RunResult,
} from '../workspace/results.js';
import { count, printable, type Style, showPath, type Terminal } from './terminal.js';

const styles: Record<MigrationStatus, Style> = {
  pending: 'yellow',
  running: 'cyan',
  paused: 'yellow',
  interrupted: 'red',
  failed: 'red',
  applied: 'green',
  rehearsed: 'green',
  reverted: 'yellow',
};

export function titleOf({ name, target }: { name: string; target: string }): string {
  return printable(target ? `${name} [${target}]` : name);
}

export function showProgress({
  step,
  steps,
  table,
  rowsDone,
  rowsTotal,
  percent,
  rowsPerSecond,
  timeLeftMs,
  waiting,
}: Progress): string {
  const isGuess = rowsTotal >= exactLimit && rowsDone < rowsTotal;
  const parts = [
    steps > 1 && `step ${step}/${steps}`,
    table === undefined
      ? 'once'
      : `${count(rowsDone)}/${isGuess ? '~' : ''}${count(rowsTotal)} rows (${percent}%)`,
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

function showCounts(report: TableReport): string {
  const parts = (['inserted', 'updated', 'deleted'] as const)
    .filter((kind) => report[kind] > 0)
    .map((kind) => `${count(report[kind])} ${kind}`);
  if (report.inexact) parts.push(parts.length > 0 ? 'not exact' : 'not counted');
  const changed = showColumns(report);
  return printable(
    `${report.table}: ${parts.join(', ') || 'no change'}${changed ? ` (${changed})` : ''}`,
  );
}

export function showMigration(
  out: Terminal,
  result: MigrationResult,
  showRows: (report: TableReport) => string[],
): string {
  const head = `${out.style(styles[result.status], result.status)} ${out.style('bold', titleOf(result))} ${out.style('dim', `in ${showDuration(result.durationMs)}`)}`;
  const tables = Object.values(result.tables).flatMap((report) => [
    out.paragraph(showCounts(report), 2),
    ...showRows(report),
  ]);
  return [head, ...tables].join('\n');
}

/** The closing sentences of `up` or `down`. */
export function summaryOf(
  { dryRun, sampled, synthetic, migrations }: RunResult,
  verb: 'apply' | 'revert',
): string {
  if (migrations.length === 0) return `Nothing to ${verb}.`;
  const [names, targets] = [
    new Set(migrations.map(({ name }) => name)),
    new Set(migrations.map(({ target }) => target)),
  ];
  const what = `${count(names.size, 'migration')}${targets.size > 1 ? ` on ${count(targets.size, 'target')}` : ''}`;
  if (!dryRun) return `${verb === 'apply' ? 'Applied' : 'Reverted'} ${what}.`;
  if (synthetic)
    return `Rehearsed ${what} on generated rows (--seed ${synthetic.seed}). Nothing was written.`;
  const estimate = showDuration(
    migrations.reduce((sum, { estimatedMs = 0 }) => sum + estimatedMs, 0),
  );
  const basis = sampled ? ' on a sample, so the counts are not those of the real run' : '';
  return `Rehearsed ${what}${basis}. Nothing was written.\nEstimate for the real run: about ${estimate}.`;
}

export function showError(out: Terminal, { code, message, hint, source }: ErrorReport): string {
  const text = (value: string): string =>
    printable(value, '\n').replaceAll(`${process.cwd()}/`, '');
  return [
    out.paragraph(`${out.style('red', `error ${code}:`)} ${text(message)}`),
    source && `  at ${printable(showPath(source))}`,
    out.paragraph(text(hint), 2),
  ]
    .filter(Boolean)
    .join('\n');
}

function showState(out: Terminal, state: MigrationState): string[] {
  const { status, progress, error, finishedAt, runBy, startedAt, direction } = state;
  const time = (iso: string | undefined): string => `${iso?.slice(0, 16).replace('T', ' ')} UTC`;
  const head = `${out.style(styles[status], status.padEnd(11))} ${titleOf(state)}`;
  const details = [
    runBy &&
      !finishedAt &&
      printable(`${direction === 'down' ? 'down ' : ''}started ${time(startedAt)} by ${runBy}`),
    progress && showProgress(progress),
    error && `last error: ${printable(error.message.replace(`${state.name}, `, ''), '\n')}`,
  ];
  const fits = !out.isTty || titleOf(state).length + 34 <= out.width;
  return [
    finishedAt && fits ? `${head}  ${out.style('dim', time(finishedAt))}` : head,
    ...details.flatMap((line) => (line ? out.paragraph(line, 12) : [])),
  ];
}

export function showStatus(out: Terminal, { migrations, problems }: StatusResult): string {
  const tally = new Map<string, number>();
  for (const { status } of migrations) tally.set(status, (tally.get(status) ?? 0) + 1);
  const summary =
    [...tally].map(([status, number]) => `${count(number)} ${status}`).join(', ') ||
    'No migrations yet';
  return [
    ...migrations.flatMap((state) => showState(out, state)),
    ...problems.map((problem) => showError(out, problem)),
    `${summary}.`,
  ].join('\n');
}

export function showCheck(out: Terminal, { files, problems }: CheckResult): string {
  const summary = `Checked ${count(files, 'migration')}: ${problems.length > 0 ? count(problems.length, 'problem') : 'no problems'}.`;
  return [...problems.map((problem) => showError(out, problem)), summary].join('\n');
}

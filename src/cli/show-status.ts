import bytes from 'bytes';
import stringWidth from 'string-width';
import type { CheckResult } from '../commands/check.js';
import type { StatusResult } from '../commands/status.js';
import type { UndoSize } from '../ledger/undo-records.js';
import type { MigrationState } from '../results/results.js';
import { hasManyTargets } from './digest.js';
import { showDigest } from './show-digest.js';
import { showBadRows, showError, showProgress, statusStyles, titleOf } from './show-results.js';
import { count, printable, type Terminal } from './terminal.js';

/** The length of the longest status. */
const statusWidth = 'interrupted'.length;

function showTime(iso: string | undefined): string {
  return `${iso?.slice(0, 16).replace('T', ' ')} UTC`;
}

export function showUndoSize(size: UndoSize): string {
  return `${count(size.rows, 'row')}, ${bytes(size.bytes)}`;
}

/** The last column. */
function noteOf({ finishedAt, background }: MigrationState): string {
  if (background) return 'background';
  return finishedAt ? showTime(finishedAt) : '';
}

/** The widest title that leaves room for a time. One long name should not take the others' away. */
function titleWidthOf(out: Terminal, migrations: readonly MigrationState[]): number {
  const room = out.width - statusWidth - '   2026-12-31 23:59 UTC'.length;
  const widths = migrations.map((state) => stringWidth(titleOf(state)));
  const fitting = widths.filter((width) => !out.isTty || width <= room);
  return fitting.reduce((widest, width) => Math.max(widest, width), 0);
}

function showState(out: Terminal, state: MigrationState, titleWidth: number): string[] {
  const { status, progress, error, finishedAt, runBy, startedAt, direction } = state;
  const title = titleOf(state);
  const note = noteOf(state);
  let head = `${out.style(statusStyles[status], status.padEnd(statusWidth))} ${title}`;
  const details: string[] = [];
  const gap = ' '.repeat(Math.max(titleWidth - stringWidth(title), 0) + 2);
  const fits = !out.isTty || stringWidth(head + gap + note) <= out.width;
  if (note && fits) head += gap + out.style('dim', note);
  else if (note && !finishedAt) details.push(note);
  if (state.waitsFor) details.push(printable(`waits for ${state.waitsFor.join(' and ')}`));
  if (runBy && !finishedAt) {
    const started = direction === 'down' ? 'down started' : 'started';
    details.push(printable(`${started} ${showTime(startedAt)} by ${runBy}`));
  }
  for (const [name, text] of Object.entries(state.params ?? {})) {
    if (text !== null) details.push(printable(`--param ${name}=${text}`));
  }
  if (progress) details.push(showProgress(progress));
  if (state.undo) details.push(`undo holds ${showUndoSize(state.undo)}`);
  if (error) {
    details.push(`last error: ${printable(error.message.replace(`${state.name}, `, ''), '\n')}`);
  }
  // That error lists them itself.
  if (error?.code !== 'BAD_ROWS') details.push(...showBadRows(state));
  return [head, ...details.map((line) => out.paragraph(line, statusWidth + 1))];
}

export function showTally(migrations: readonly MigrationState[]): string {
  const tally = new Map<string, number>();
  for (const { status } of migrations) tally.set(status, (tally.get(status) ?? 0) + 1);
  const counts = [...tally].map(([status, number]) => `${count(number)} ${status}`);
  return `${counts.join(', ') || 'No migrations yet'}.`;
}

function showStates(out: Terminal, migrations: readonly MigrationState[]): string[] {
  if (hasManyTargets(migrations)) {
    const withoutCounts = migrations.map((state) => ({ ...state, tables: {} }));
    return showDigest(out, withoutCounts);
  }
  const titleWidth = titleWidthOf(out, migrations);
  return migrations.flatMap((state) => showState(out, state, titleWidth));
}

export function showStatus(out: Terminal, { migrations, problems }: StatusResult): string {
  return [
    ...showStates(out, migrations),
    ...problems.map((problem) => showError(out, problem)),
    showTally(migrations),
  ].join('\n');
}

export function showCheck(out: Terminal, { files, problems }: CheckResult): string {
  const found = problems.length > 0 ? count(problems.length, 'problem') : 'no problems';
  const summary = `Checked ${count(files, 'migration')}: ${found}.`;
  return [...problems.map((problem) => showError(out, problem)), summary].join('\n');
}

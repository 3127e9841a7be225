import type { CheckResult } from '../commands/check.js';
import type { StatusResult } from '../commands/status.js';
import type { MigrationState } from '../results/results.js';
import { showBadRows, showError, showProgress, statusStyles, titleOf } from './show-results.js';
import { count, printable, type Terminal } from './terminal.js';

/** The length of the longest status. */
const statusWidth = 'interrupted'.length;

function showTime(iso: string | undefined): string {
  return `${iso?.slice(0, 16).replace('T', ' ')} UTC`;
}

function showState(out: Terminal, state: MigrationState): string[] {
  const { status, progress, error, finishedAt, runBy, startedAt, direction } = state;
  const title = titleOf(state);
  let head = `${out.style(statusStyles[status], status.padEnd(statusWidth))} ${title}`;
  if (finishedAt) {
    const time = showTime(finishedAt);
    const fits = !out.isTty || statusWidth + ` ${title}  ${time}`.length <= out.width;
    if (fits) head += `  ${out.style('dim', time)}`;
  }
  const details: string[] = [];
  if (runBy && !finishedAt) {
    const started = direction === 'down' ? 'down started' : 'started';
    details.push(printable(`${started} ${showTime(startedAt)} by ${runBy}`));
  }
  if (progress) details.push(showProgress(progress));
  if (error) {
    details.push(`last error: ${printable(error.message.replace(`${state.name}, `, ''), '\n')}`);
  }
  // That error lists them itself.
  if (error?.code !== 'BAD_ROWS') details.push(...showBadRows(state));
  return [head, ...details.map((line) => out.paragraph(line, statusWidth + 1))];
}

export function showStatus(out: Terminal, { migrations, problems }: StatusResult): string {
  const tally = new Map<string, number>();
  for (const { status } of migrations) tally.set(status, (tally.get(status) ?? 0) + 1);
  const counts = [...tally].map(([status, number]) => `${count(number)} ${status}`);
  return [
    ...migrations.flatMap((state) => showState(out, state)),
    ...problems.map((problem) => showError(out, problem)),
    `${counts.join(', ') || 'No migrations yet'}.`,
  ].join('\n');
}

export function showCheck(out: Terminal, { files, problems }: CheckResult): string {
  const found = problems.length > 0 ? count(problems.length, 'problem') : 'no problems';
  const summary = `Checked ${count(files, 'migration')}: ${found}.`;
  return [...problems.map((problem) => showError(out, problem)), summary].join('\n');
}

import { showDuration } from '../../input/duration.js';
import type { Progress } from '../../ledger/record.js';
import type { MigrationState } from '../../results/results.js';
import { showRowsDone, titleOf } from '../show-results.js';
import { count, printable, type Terminal } from '../terminal.js';

/** A running migration, with the rows a second of its latest readings. */
export interface Watched {
  state: MigrationState;
  rates: readonly number[];
}

const barWidth = 30;
const levels = '▁▂▃▄▅▆▇█';
const mostRunners = 4;

function bar(out: Terminal, percent: number): string {
  const filled = Math.floor((barWidth * percent) / 100);
  return out.style('cyan', '█'.repeat(filled)) + out.style('dim', '░'.repeat(barWidth - filled));
}

/** The lowest level is kept for a reading in which nothing was done. */
function plot(rates: readonly number[]): string {
  const highest = Math.max(...rates, Number.MIN_VALUE);
  return rates.map((rate) => levels[Math.ceil((rate / highest) * (levels.length - 1))]).join('');
}

function scanLines(out: Terminal, progress: Progress, rates: readonly number[]): string[] {
  const { percent, rowsPerSecond, timeLeftMs } = progress;
  const speed = [
    rowsPerSecond !== undefined && `${count(rowsPerSecond)} rows/s`,
    timeLeftMs && `${showDuration(Math.ceil(timeLeftMs / 1000) * 1000)} left`,
  ];
  const history = out.style('green', plot(rates).padStart(barWidth));
  return [
    `  ${bar(out, percent)}  ${percent}%, ${showRowsDone(progress)}`,
    `  ${history}  ${speed.filter(Boolean).join(', ')}`,
  ];
}

export function showRunners({ runners = [] }: MigrationState): string {
  const named = runners.slice(0, mostRunners).join(', ');
  const more = runners.length > mostRunners ? ` and ${runners.length - mostRunners} more` : '';
  return printable(`${count(runners.length, 'runner')}: ${named}${more}`);
}

/** The lines of the live view for one migration. */
export function showRunning(out: Terminal, { state, rates }: Watched): string[] {
  const { progress, direction } = state;
  const doing = direction === 'down' ? 'reverting' : 'running';
  const lines = [`${out.style('cyan', doing)} ${out.style('bold', titleOf(state))}`];
  if (progress) {
    const { step, steps, table, waiting } = progress;
    lines.push(`  step ${step}/${steps}, ${printable(table ?? 'once')}`);
    if (table !== undefined) lines.push(...scanLines(out, progress, rates));
    if (waiting) {
      lines.push(out.paragraph(out.style('yellow', `waiting for ${printable(waiting)}`), 2));
    }
  }
  lines.push(out.paragraph(out.style('dim', showRunners(state)), 2));
  return lines.flatMap((line) => line.split('\n'));
}

import type { ErrorReport } from '../errors/datamig-error.js';
import type { DatamigEvent, MigrationResult } from '../results/results.js';
import { kindOfWait } from './show-results.js';
import type { Terminal } from './terminal.js';

type LogLevel = 'info' | 'warn' | 'error';

/** Progress and waits come with every batch, which is more than a log collector wants. */
const repeatEveryMs = 5000;

/** Writes what would go to stderr as one JSON object a line. */
export class JsonLog {
  readonly #err: Terminal;
  readonly #writtenAt = new Map<string, number>();

  constructor(err: Terminal) {
    this.#err = err;
  }

  event(event: DatamigEvent): void {
    if (this.#isTooSoon(event)) return;
    if (event.type === 'finish') {
      const { name, target } = event.result;
      const level = event.result.error ? 'error' : 'info';
      this.#write(level, { ...event, name, target, result: withoutRows(event.result) });
    } else if (event.type === 'warning' || event.type === 'retry') {
      this.#write('warn', event);
    } else {
      this.#write('info', event);
    }
  }

  /** Anything else, such as what a migration prints with `console.log`. */
  output(message: string): void {
    this.#write('info', { type: 'output', message });
  }

  error(report: ErrorReport): void {
    this.#write('error', { type: 'error', ...report });
  }

  #isTooSoon(event: DatamigEvent): boolean {
    const series = seriesOf(event);
    if (series === undefined) return false;
    const now = performance.now();
    const last = this.#writtenAt.get(series);
    if (last !== undefined && now - last < repeatEveryMs) return true;
    this.#writtenAt.set(series, now);
    return false;
  }

  #write(level: LogLevel, fields: object): void {
    const time = new Date().toISOString();
    this.#err.write(`${JSON.stringify({ time, level, ...fields })}\n`);
  }
}

/** Events of one series differ only in their figures. */
function seriesOf(event: DatamigEvent): string | undefined {
  switch (event.type) {
    case 'progress':
      return JSON.stringify([event.name, event.target, event.step, event.percent === 100]);
    case 'wait':
      return JSON.stringify([event.name, event.target, kindOfWait(event.reason)]);
    case 'copy':
      return event.starting ? undefined : 'copy';
    default:
      return undefined;
  }
}

/** The rows of a diff are the application's data, which a log should not keep. */
function withoutRows(result: MigrationResult): MigrationResult {
  const tables = Object.entries(result.tables).map(([tableKey, { rows: _, ...report }]) => [
    tableKey,
    report,
  ]);
  return { ...result, tables: Object.fromEntries(tables) };
}

import bytes from 'bytes';
import type { ErrorReport } from '../errors/datamig-error.js';
import type { Progress } from '../ledger/record.js';
import type { DatamigEvent, MigrationResult, RunResult } from '../results/results.js';
import type { RowChange } from '../sandbox/diff/diff.js';
import type { TableReport } from '../sandbox/sandbox.js';
import { JsonLog } from './json-log.js';
import { PlainView, type ProgressView } from './progress-view.js';
import { runnable } from './runnable.js';
import { kindOfWait, showError, showMigration, showProgress, titleOf } from './show-results.js';
import { TargetsProgress } from './targets-progress.js';
import { count, printable, Terminal } from './terminal.js';

export interface OutputFormat {
  /** `lines` is for a command that prints many documents, one to a line. */
  json: 'none' | 'document' | 'lines';
  hasJsonLog: boolean;
}

/** Turns a command's events into output: results on stdout, and all else on stderr. */
export class Reporter {
  readonly out: Terminal;
  readonly err: Terminal;
  readonly isJson: boolean;
  readonly #jsonIndent: number;
  readonly #log: JsonLog | undefined;
  #view: ProgressView;
  #showDiff: ((out: Terminal, rows: readonly RowChange[]) => string[]) | undefined;
  #progress: Progress | undefined;
  readonly #reasons = new Set<string>();
  readonly #targets = new TargetsProgress();

  constructor(out: Terminal, err: Terminal, { json, hasJsonLog }: OutputFormat) {
    this.out = out;
    this.err = err;
    this.isJson = json !== 'none';
    this.#jsonIndent = json === 'lines' ? 0 : 2;
    if (hasJsonLog) this.#log = new JsonLog(err);
    this.#view = new PlainView(err);
  }

  static async open(format: OutputFormat): Promise<Reporter> {
    return new Reporter(
      await Terminal.open(process.stdout),
      await Terminal.open(process.stderr),
      format,
    );
  }

  /** Loads what only `up` and `down` need. */
  async prepareForRun(showsRows: boolean): Promise<void> {
    if (this.err.isTty && !this.#log)
      this.#view = new (await import('./listr-view.js')).ListrView();
    if (showsRows) this.#showDiff = (await import('./show-diff.js')).showDiff;
  }

  /**
   * A migration's or a config's console.log would break the JSON on stdout, or the progress on a
   * terminal.
   */
  captureConsole(): void {
    const write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      const done = rest.find((argument): argument is () => void => typeof argument === 'function');
      const text = Buffer.from(chunk).toString();
      if (this.#log) {
        this.#log.output(text.replace(/\n$/, ''));
        this.err.write('', done);
      } else {
        this.#view.print(() => this.err.write(text, done));
      }
      return true;
    };
    process.stdout.write = write;
    if (this.#log) process.stderr.write = write;
    console.error = console.log;
    console.warn = console.log;
  }

  /** Prints part of the result, unless that is to be JSON. */
  result(text: string): void {
    if (!this.isJson) this.#view.print(() => this.out.write(`${text}\n`));
  }

  json(document: object): void {
    if (this.isJson) {
      const text = JSON.stringify(document, undefined, this.#jsonIndent);
      this.#view.print(() => this.out.write(`${text}\n`));
    }
  }

  note(text: string): void {
    if (this.#log) this.#log.output(text);
    else this.#view.print(() => this.err.write(`${text}\n`));
  }

  error(report: ErrorReport): void {
    if (this.#log) this.#log.error(report);
    else this.note(showError(this.err, report));
  }

  readonly onEvent = (event: DatamigEvent): void => {
    const { err } = this;
    this.#log?.event(event);
    this.#targets.observe(event);
    // A migration's result goes to stdout, whatever the format of the log.
    if (this.#log && event.type !== 'finish') return;
    switch (event.type) {
      case 'connect':
        this.note(err.style('dim', `Database: ${printable(event.database)}`));
        break;
      case 'targets':
        if (this.#targets.isInUse) this.#show('', '');
        break;
      case 'warning':
        if (this.#targets.isRepeated(event.code)) break;
        this.#onWarning(event);
        break;
      case 'log':
      case 'retry':
        for (const line of printable(event.message, '\n').split('\n')) {
          this.note(err.paragraph(`${err.style('dim', `${titleOf(event)}:`)} ${line}`));
        }
        break;
      case 'ddl':
        this.note(err.style('dim', `Pending schema migration: ${printable(event.file)}`));
        break;
      case 'copy':
        this.#onCopy(event);
        break;
      case 'start':
        this.#progress = undefined;
        this.#show(titleOf(event), '');
        break;
      case 'progress':
        this.#progress = event;
        this.#show(titleOf(event), showProgress(event));
        break;
      case 'wait':
        this.#onWait(event);
        break;
      case 'finish':
        this.#onFinish(event.result);
    }
  };

  /** Prints what was held back of a command over many targets. */
  async sumUp({ migrations = [], warnings = [] }: Partial<RunResult>): Promise<void> {
    this.#view.clear();
    if (!this.#targets.areMany) return;
    for (const code of new Set(warnings.map((warning) => warning.code))) {
      if (this.#log || !this.#targets.isRepeated(code)) continue;
      const all = count(warnings.filter((warning) => warning.code === code).length);
      this.note(`${this.err.style('yellow', `warning ${code}:`)} ${all} in all; --json lists them`);
    }
    const { showDigest } = await import('./show-digest.js');
    this.result(showDigest(this.out, migrations).join('\n'));
  }

  async close(): Promise<void> {
    this.#view.clear();
    await new Promise<void>((resolve) => this.#view.print(resolve));
    await Promise.all([this.out.flush(), this.err.flush()]);
  }

  /** Runs that go side by side, or by the hundred, share one display. */
  #show(title: string, detail: string, isUrgent = false): void {
    if (this.#targets.isInUse) this.#view.show('Targets', this.#targets.text, isUrgent);
    else this.#view.show(title, detail, isUrgent);
  }

  #onWarning({ code, message }: Extract<DatamigEvent, { type: 'warning' }>): void {
    const label = this.err.style('yellow', `warning ${code}:`);
    this.note(this.err.paragraph(`${label} ${printable(runnable(message))}`));
  }

  #onFinish(result: MigrationResult): void {
    if (!this.#targets.isInUse) this.#view.clear();
    // Rows that were asked for with --diff cannot be summed up.
    if (this.#targets.areMany && !this.#showDiff) return;
    const showRows = ({ rows = [] }: TableReport): string[] =>
      this.#showDiff?.(this.out, rows) ?? [];
    if (result.error) this.result(showError(this.out, result.error));
    else this.result(showMigration(this.out, result, showRows));
  }

  #onWait(event: Extract<DatamigEvent, { type: 'wait' }>): void {
    const { reason } = event;
    let detail = `waiting for ${printable(reason)}`;
    if (this.#progress) detail = showProgress({ ...this.#progress, waiting: reason });
    // A log shows each kind of wait at once, but not each change in its figures.
    const kind = kindOfWait(reason);
    const isNew = !this.#reasons.has(kind);
    this.#reasons.add(kind);
    this.#show(titleOf(event), detail, isNew);
  }

  #onCopy(event: Extract<DatamigEvent, { type: 'copy' }>): void {
    const { tables, bytes: size, rowsDone, rowsTotal, starting } = event;
    if (starting && tables > 0 && !this.#targets.areMany) {
      const what = `${count(tables, 'table')}: about ${count(rowsTotal, 'row')}`;
      let line = `Copying a sample of ${what}`;
      if (size !== undefined) line = `Copying ${what}, ${bytes(size, { decimalPlaces: 1 })}`;
      this.note(this.err.style('dim', line));
    }
    const rows = `${count(rowsDone)}/${count(rowsTotal)} rows`;
    this.#show('Copying', rowsDone >= rowsTotal ? 'building indexes' : rows);
  }
}

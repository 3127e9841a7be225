import { setMaxListeners } from 'node:events';
import { asDatamigError } from '../../errors/datamig-error.js';
import type { Checkpoint } from '../../ledger/journal.js';
import { progressOf } from '../../ledger/record.js';
import type { ScanStep } from '../../migration/steps.js';
import type { BoundTable } from '../../tables/bound-table.js';
import { notePicks } from '../picks/noted-picks.js';
import { writingPass } from '../picks/writing-pass.js';
import { type StepEnd, type StepRun, waitForOthers } from '../step-run.js';
import { KeySpace } from './key-space.js';
import { openRanges } from './ranges.js';
import { type Pass, Worker, type WorkerEnd } from './worker.js';

/** Runs a step that scans a table until all its ranges are done, by this runner or by others. */
export async function runScanStep(run: StepRun, step: ScanStep, number: number): Promise<StepEnd> {
  const table = run.binding.tables.get(step.table) as BoundTable;
  try {
    const space = new KeySpace(table);
    const failed = new AbortController();
    const stop = run.stop ? AbortSignal.any([run.stop, failed.signal]) : failed.signal;
    setMaxListeners(0, stop);
    let meter = new Meter(run, number, table.label);
    let pass: Pass | undefined;
    let workers: Worker[] = [];

    for (;;) {
      const split = pass === undefined || pass.isNoting;
      const ranges = await run.transact((transaction) =>
        openRanges(run, transaction, number, space, split),
      );
      if (ranges === 'finished' || ranges === 'behind') return ranges;
      if (ranges !== 'busy') {
        const isNoting = ranges.some(({ shape }) => shape.noting);
        if (pass?.isNoting !== isNoting) {
          pass = isNoting
            ? notePicks(run.journal, run.binding.tables, step, space)
            : await run.transact((transaction) =>
                writingPass(run, transaction, step, ranges, space),
              );
          meter = new Meter(run, number, table.label);
          const scan = {
            ...pass,
            step: number,
            space,
            report: (rowsDone: number) => meter.advance(rowsDone),
          };
          workers = Array.from({ length: run.workers }, () => new Worker({ ...run, stop }, scan));
        }
        meter.reset(ranges);
        if (ranges.every(({ done }) => done)) return 'done';
      }
      // When one worker fails, the others end their batches before the failure is reported.
      const ends = await Promise.all(
        (ranges === 'busy' ? [] : workers).map((worker) =>
          worker.work().catch((error: unknown): undefined => void failed.abort(error)),
        ),
      );
      failed.signal.throwIfAborted();
      const has = (end: WorkerEnd): boolean => ends.includes(end);
      if (has('finished')) return 'finished';
      if (has('yielded') || (!has('worked') && run.sliceMs !== undefined)) return 'yielded';
      if (!has('worked')) await waitForOthers(run);
    }
  } catch (error) {
    throw asDatamigError(error).at({ table: table.label });
  }
}

/** Turns counts of scanned rows into progress events. */
class Meter {
  readonly #run: StepRun;
  readonly #step: number;
  readonly #table: string;
  #start: { at: number; rows: number } | undefined;
  #rowsTotal = 0;

  constructor(run: StepRun, step: number, table: string) {
    this.#run = run;
    this.#step = step;
    this.#table = table;
  }

  reset(ranges: readonly Checkpoint[]): void {
    const rowsDone = ranges.reduce((sum, { scanned }) => sum + scanned, 0);
    const isDone = ranges.every(({ done }) => done);
    this.#rowsTotal = isDone ? rowsDone : ranges.reduce((sum, { estimate }) => sum + estimate, 0);
    this.#start ??= { at: performance.now(), rows: rowsDone };
    this.advance(rowsDone);
  }

  advance(rowsDone: number): void {
    const { at = 0, rows = 0 } = this.#start ?? {};
    const rowsPerSecond =
      Math.round((1000 * (rowsDone - rows)) / (performance.now() - at)) || undefined;
    const steps = this.#run.plan.steps.length;
    const progress = progressOf({
      step: this.#step,
      steps,
      table: this.#table,
      rowsDone,
      rowsTotal: this.#rowsTotal,
      rowsPerSecond,
    });
    this.#run.emit({ type: 'progress', ...progress });
  }
}

import { setMaxListeners } from 'node:events';
import type { Checkpoint } from '../../ledger/journal.js';
import type { StepContext } from '../step-context.js';
import type { KeySpace } from './key-space.js';
import { ProgressMeter } from './progress-meter.js';
import { Worker, type WorkerEnd, type WorkerPass } from './worker.js';

/** The workers that one runner has on one pass of a step. */
export class Crew {
  readonly isNoting: boolean;
  readonly #meter: ProgressMeter;
  readonly #workers: Worker[];
  readonly #failed = new AbortController();

  constructor(context: StepContext, step: number, space: KeySpace, pass: WorkerPass) {
    const { bound, turns, batching } = context;
    const { plan } = bound;
    this.isNoting = pass.isNoting;
    this.#meter = new ProgressMeter(context.control, {
      step,
      steps: plan.steps.length,
      table: space.table.label,
    });
    // Workers stop when the run is asked to, and also when one of them has failed.
    const causes = [context.control.stop, this.#failed.signal];
    const stop = AbortSignal.any(causes.filter((signal) => signal !== undefined));
    setMaxListeners(0, stop);
    const control = { ...context.control, stop };
    const task = { step, space, pass, meter: this.#meter };
    this.#workers = Array.from(
      { length: batching.workers },
      () => new Worker({ plan, turns, control, batching }, task),
    );
  }

  report(ranges: readonly Checkpoint[]): void {
    this.#meter.reset(ranges);
  }

  /** Lets all workers go until none finds a free range, and sums up how they ended. */
  async work(): Promise<WorkerEnd> {
    const ends: WorkerEnd[] = [];
    // When one worker fails, the others end their batches before the failure is reported.
    const working = this.#workers.map(async (worker) => {
      try {
        ends.push(await worker.work());
      } catch (error) {
        this.#failed.abort(error);
      }
    });
    await Promise.all(working);
    this.#failed.signal.throwIfAborted();
    const batches = ends.reduce((sum, end) => sum + end.batches, 0);
    if (ends.some(({ kind }) => kind === 'finished')) return { kind: 'finished', batches };
    if (ends.some(({ kind }) => kind === 'yielded')) return { kind: 'yielded', batches };
    if (ends.some(({ kind }) => kind === 'limited')) return { kind: 'limited', batches };
    return { kind: 'idle', batches };
  }
}

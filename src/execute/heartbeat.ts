import type { Progress } from '../ledger/record.js';
import type { RunEvent } from '../runner/run-event.js';
import type { Workspace } from '../workspace/workspace.js';

/** Short, because a beat locks the record, which another runner may need in order to finish. */
const beatLimits = { timeout: 2000, lockTimeout: 1000 };

/**
 * Writes a run's progress to the ledger once a second, for `status` on other machines. It uses a
 * connection of its own, since the batches of a `single` migration commit nothing until the end.
 */
export class Heartbeat {
  readonly #workspace: Workspace;
  readonly #runId: string;
  readonly #timer: NodeJS.Timeout;
  #progress: Progress | undefined;
  #beating: Promise<void> | undefined;

  constructor(workspace: Workspace, runId: string) {
    this.#workspace = workspace;
    this.#runId = runId;
    this.#timer = setInterval(() => {
      this.#beating ??= this.#beat(false);
    }, 1000).unref();
  }

  observe(event: RunEvent): void {
    if (event.type === 'progress') {
      const { type: _, ...progress } = event;
      this.#progress = progress;
    } else if ((event.type === 'wait' || event.type === 'retry') && this.#progress) {
      this.#progress = {
        ...this.#progress,
        waiting: event.type === 'wait' ? event.reason : 'a retry',
      };
    }
  }

  get progress(): Progress | undefined {
    return this.#progress;
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  /** Stops, and waits for a beat that is under way. */
  async end(): Promise<void> {
    this.stop();
    await this.#beating;
  }

  /**
   * Keeps the run shown as alive for a moment after this process lets go of it, until the next
   * slice begins.
   */
  async handOver(): Promise<void> {
    await this.end();
    await this.#beat(true);
  }

  async #beat(leaving: boolean): Promise<void> {
    const { database, ledger } = this.#workspace;
    // A missed beat only makes status less exact. The run itself will meet, and report, whatever is
    // wrong.
    await database
      .run(beatLimits, (db) => ledger.beat(db, this.#runId, this.#progress, leaving))
      .catch(() => undefined);
    this.#beating = undefined;
  }
}

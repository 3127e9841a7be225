import type { Reporter } from './reporter.js';

/**
 * How long a cancel may take before the process gives up on it. The server rolls back by itself
 * then.
 */
const patienceMs = 4000;

const stopSignals = [
  { name: 'SIGINT', exitCode: 130, repeat: 'Press Ctrl-C' },
  { name: 'SIGTERM', exitCode: 143, repeat: 'Signal' },
];

/** The first SIGINT or SIGTERM asks for a stop after the current batch. The second cancels it. */
export class Signals {
  readonly #stop = new AbortController();
  readonly #cancel = new AbortController();
  readonly options: { signal: AbortSignal; cancelSignal: AbortSignal } = {
    signal: this.#stop.signal,
    cancelSignal: this.#cancel.signal,
  };
  exitCode = 130;
  /** Resolves when a cancel has gone unanswered. */
  readonly abandoned: Promise<void>;
  #abandon = (): void => undefined;

  /** `isQuiet` is for a command that has no batch to finish. */
  constructor(reporter: Reporter, { isQuiet }: { isQuiet: boolean }) {
    this.abandoned = new Promise((resolve) => {
      this.#abandon = resolve;
    });
    let firstAt = 0;
    for (const { name, exitCode, repeat } of stopSignals) {
      process.on(name, () => {
        if (this.#stop.signal.aborted) {
          // npm and npx pass on a Ctrl-C that the terminal has sent to this process too.
          if (performance.now() - firstAt > 50) this.cancel();
          return;
        }
        this.exitCode = exitCode;
        firstAt = performance.now();
        if (!isQuiet) {
          reporter.note(`Stopping after the current batch. ${repeat} again to cancel it now.`);
        }
        this.#stop.abort();
      });
    }
  }

  cancel(): void {
    this.#cancel.abort();
    setTimeout(this.#abandon, patienceMs);
  }
}

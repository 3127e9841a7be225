import type { Terminal } from './terminal.js';

/**
 * Where a run's progress is shown. Lines that stay go through it too, so that the two never mix.
 */
export interface ProgressView {
  /** Says what is going on now. `urgent` is a change that a log should not miss. */
  show(title: string, detail: string, urgent?: boolean): void;
  /** Takes the progress down, and then calls `write`. */
  print(write: () => void): void;
  /** Nothing is going on until the next `show`. */
  clear(): void;
}

const firstLineMs = 1000;
const lineEveryMs = 5000;

/** For a pipe: a plain line now and then. */
export class PlainView implements ProgressView {
  readonly #err: Terminal;
  #title = '';
  #dueAt = 0;

  constructor(err: Terminal) {
    this.#err = err;
  }

  show(title: string, detail: string, urgent = false): void {
    const now = performance.now();
    if (title !== this.#title) {
      this.#title = title;
      this.#dueAt = now + firstLineMs;
    }
    if (!detail || (now < this.#dueAt && !urgent)) return;
    this.#dueAt = now + lineEveryMs;
    this.#err.write(`${title}: ${detail}\n`);
  }

  print(write: () => void): void {
    write();
  }

  clear(): void {
    this.#title = '';
  }
}

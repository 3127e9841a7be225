import { Listr, ListrLogger, ProcessOutput } from 'listr2';
import type { ProgressView } from './progress-view.js';

/** Draws on stderr, and leaves stdout and the console alone. */
class StderrOutput extends ProcessOutput {
  constructor() {
    super(process.stderr, process.stderr);
  }

  override hijack(): void {}

  override release(): void {}
}

/**
 * For a terminal: a spinner with the live figures beneath it, cleared whenever a line is printed.
 */
export class ListrView implements ProgressView {
  #task: { title: string; output: string } | undefined;
  #end: (() => Promise<unknown>) | undefined;
  #latest: [title: string, detail: string] | undefined;
  #turn: Promise<unknown> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;

  // Drawing is put off a little: quick migrations then show no flicker, and slow ones redraw at a
  // steady pace.
  show(title: string, detail: string): void {
    this.#latest = [title, detail];
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#turn = this.#turn.then(() => this.#draw());
    }, 100);
  }

  print(write: () => void): void {
    this.#turn = this.#turn.then(async () => {
      await this.#end?.();
      this.#task = undefined;
      this.#end = undefined;
      write();
    });
    if (this.#latest) this.show(...this.#latest);
  }

  clear(): void {
    clearTimeout(this.#timer);
    this.#latest = undefined;
    this.#timer = undefined;
  }

  async #draw(): Promise<void> {
    if (!this.#latest) return;
    const [title, detail] = this.#latest;
    this.#task ??= await new Promise((started) => {
      let finish = (): void => undefined;
      const finished = new Promise<void>((resolve) => {
        finish = resolve;
      });
      const task = (_: unknown, own: { title: string; output: string }): Promise<void> => {
        started(own);
        return finished;
      };
      const rendererOptions = {
        clearOutput: true,
        logger: new ListrLogger({ processOutput: new StderrOutput() }),
      };
      const running = new Listr([{ title, task }], {
        forceTTY: true,
        registerSignalListeners: false,
        rendererOptions,
      }).run();
      this.#end = () => {
        finish();
        return running;
      };
    });
    Object.assign(this.#task ?? {}, { title, output: detail || 'starting' });
  }
}

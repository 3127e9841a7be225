import cliTruncate from 'cli-truncate';
import type { StatusResult } from '../../commands/status.js';
import { kindOfWait, showProgress, titleOf } from '../show-results.js';
import { showTally } from '../show-status.js';
import type { Terminal } from '../terminal.js';
import { showRunners, showRunning, type Watched } from './show-running.js';

export interface WatchView {
  show(running: readonly Watched[], status: StatusResult): void;
  /** Makes way for other output. */
  erase(): void;
}

/** For a terminal: a frame that is drawn over the last one. */
export class LiveView implements WatchView {
  readonly #out: Terminal;
  #linesDrawn = 0;

  constructor(out: Terminal) {
    this.#out = out;
  }

  show(running: readonly Watched[], { migrations }: StatusResult): void {
    const out = this.#out;
    const lines: string[] = [];
    let shown = 0;
    for (const watched of running) {
      const block = [...showRunning(out, watched), ''];
      // A frame that scrolled could not be drawn over. The footer and the cursor need a line each.
      if (shown > 0 && lines.length + block.length > out.height - 2) break;
      lines.push(...block);
      shown += 1;
    }
    const hidden = shown < running.length ? ` ${running.length - shown} do not fit.` : '';
    const footer = out.style('dim', `${showTally(migrations)}${hidden} Ctrl-C stops watching.`);
    const frame = [...lines.slice(0, Math.max(out.height - 2, 0)), footer];
    const text = frame.map((line) => `${cliTruncate(line, out.width)}\n`).join('');
    out.write(this.#erasure() + text);
    this.#linesDrawn = frame.length;
  }

  erase(): void {
    this.#out.write(this.#erasure());
    this.#linesDrawn = 0;
  }

  /** Moves the cursor up to the start of the frame, and clears the screen from there. */
  #erasure(): string {
    if (this.#linesDrawn === 0) return '';
    return `\r\u001b[${this.#linesDrawn}A\u001b[J`;
  }
}

const lineEveryMs = 10_000;

/** For a pipe: a line for each migration now and then, and at once for a new kind of wait. */
export class LineView implements WatchView {
  readonly #out: Terminal;
  readonly #printedAt = new Map<string, number>();

  constructor(out: Terminal) {
    this.#out = out;
  }

  show(running: readonly Watched[]): void {
    const now = performance.now();
    for (const { state } of running) {
      const { progress } = state;
      const title = titleOf(state);
      const wait = `${title}\n${kindOfWait(progress?.waiting ?? '')}`;
      const isDue = now - (this.#printedAt.get(title) ?? Number.NEGATIVE_INFINITY) >= lineEveryMs;
      if (!isDue && this.#printedAt.has(wait)) continue;
      this.#printedAt.set(title, now).set(wait, now);
      const detail = progress ? showProgress(progress) : 'starting';
      this.#out.write(`${title}: ${detail}; ${showRunners(state)}\n`);
    }
  }

  erase(): void {}
}

import type { Progress } from '../ledger/record.js';
import type { DatamigEvent } from '../results/results.js';
import { mostTargetsListed } from './digest.js';
import { showProgress, titleOf } from './show-results.js';
import { count, printable } from './terminal.js';

type TargetCounts = Extract<DatamigEvent, { type: 'targets' }>;

interface RunLine {
  title: string;
  detail: string;
  progress?: Progress | undefined;
}

const mostRunsShown = 8;
const mostWarningsOfOneCode = 3;

/** The progress of a command over its targets, with a line for each run that is under way. */
export class TargetsProgress {
  #counts: TargetCounts | undefined;
  readonly #runsByTarget = new Map<string, RunLine>();
  readonly #warningsByCode = new Map<string, number>();

  /** Whether the targets are too many for each to get lines of its own. */
  get areMany(): boolean {
    return (this.#counts?.total ?? 0) > mostTargetsListed;
  }

  /** Whether this takes the place of the progress of a single run. */
  get isInUse(): boolean {
    return this.areMany || (this.#counts?.parallel ?? 1) > 1;
  }

  observe(event: DatamigEvent): void {
    switch (event.type) {
      case 'targets':
        this.#counts = event;
        break;
      case 'start':
        this.#runsByTarget.set(event.target, { title: titleOf(event), detail: 'starting' });
        break;
      case 'progress': {
        const line = { title: titleOf(event), detail: showProgress(event), progress: event };
        this.#runsByTarget.set(event.target, line);
        break;
      }
      case 'wait': {
        const progress = this.#runsByTarget.get(event.target)?.progress;
        let detail = `waiting for ${printable(event.reason)}`;
        if (progress) detail = showProgress({ ...progress, waiting: event.reason });
        this.#runsByTarget.set(event.target, { title: titleOf(event), detail, progress });
        break;
      }
      case 'finish':
        this.#runsByTarget.delete(event.result.target);
        break;
      case 'warning':
        this.#warningsByCode.set(event.code, (this.#warningsByCode.get(event.code) ?? 0) + 1);
    }
  }

  /** Whether the latest warning with this code is one too many, as when each target has its own. */
  isRepeated(code: string): boolean {
    return this.areMany && (this.#warningsByCode.get(code) ?? 0) > mostWarningsOfOneCode;
  }

  get text(): string {
    const { total = 0, done = 0, failed = 0 } = this.#counts ?? {};
    let head = `${count(done)}/${count(total)} done`;
    if (failed > 0) head += `, ${count(failed)} failed`;
    const runs = [...this.#runsByTarget.values()];
    const lines = runs.slice(0, mostRunsShown).map(({ title, detail }) => `${title}: ${detail}`);
    if (runs.length > lines.length) lines.push(`and ${runs.length - lines.length} more`);
    return [head, ...lines].join('\n  ');
  }
}

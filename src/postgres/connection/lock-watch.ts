import type { TransactionOptions } from './settings.js';

/** Describes the backends that `pid` waits for. It needs a connection of its own. */
export type FindBlockers = (pid: string) => Promise<string[]>;

/** The longest time between two questions to the server, in milliseconds. */
const slowestPace = 1000;
const fastestPace = 10;

/**
 * Asks who blocks a statement while that statement is still waiting. The server's error for a lock
 * timeout does not say who held the lock, and afterwards it is too late to ask.
 */
export class LockWatch {
  /** The backends that were last seen in the way. */
  blockers: readonly string[] = [];
  readonly #options: TransactionOptions;
  readonly #findBlockers: FindBlockers | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(options: TransactionOptions, findBlockers: FindBlockers | undefined) {
    this.#options = options;
    this.#findBlockers = findBlockers;
  }

  /** `runningSince` gives the time at which the current statement began, if there is one. */
  start(pid: string, runningSince: () => number | undefined, hasEnded: () => boolean): void {
    const findBlockers = this.#findBlockers;
    if (!findBlockers) return;
    const pace = paceOf(this.#options);
    let isAsking = false;
    const ask = async (): Promise<void> => {
      const since = runningSince();
      if (isAsking || since === undefined || performance.now() - since < pace) return;
      isAsking = true;
      const blockers = await findBlockers(pid).catch(() => []);
      if (blockers.length > 0) {
        this.blockers = blockers;
        if (!hasEnded()) this.#options.onBlocked?.(blockers.join(' and '));
      }
      isAsking = false;
    };
    this.#timer = setInterval(ask, pace);
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}

/** Leaves time for a few questions before either limit ends the wait. A limit of 0 is none. */
function paceOf({ lockTimeout, timeout }: TransactionOptions): number {
  const quarters = [lockTimeout, timeout].filter((limit) => limit > 0).map((limit) => limit / 4);
  return Math.max(Math.min(slowestPace, ...quarters), fastestPace);
}

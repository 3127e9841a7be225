import { setImmediate } from 'node:timers/promises';
import { hideParams } from '../../migration/params/params.js';
import type { MapStep } from '../../migration/steps.js';
import { Secrets } from '../../secrets/secrets.js';
import { mostBadRows } from '../bad-rows/tolerance.js';
import type { CallContext } from '../call-migration.js';
import { warn } from '../control.js';
import { CallTimedOut } from './call-timed-out.js';
import type { MappedRows } from './mapped-rows.js';
import { UnlockedCall } from './unlocked-context.js';

/** The batch before needs the event loop for its statements, so calls make way this often. */
const msBetweenPauses = 2;

/** Calls a map's callback for the rows of one batch, with a context that has no database. */
export class UnlockedCalls {
  readonly #context: CallContext;
  readonly #rows: MappedRows;
  readonly #secrets = new Secrets();
  readonly #callFor: ReturnType<MappedRows['caller']>;
  readonly #running = new Set<UnlockedCall>();
  #stopped: { reason: unknown } | undefined;

  constructor(context: CallContext, step: MapStep, rows: MappedRows) {
    this.#context = context;
    this.#rows = rows;
    hideParams(context.bound.plan.params, this.#secrets);
    this.#callFor = rows.caller(step, {
      secrets: this.#secrets,
      warn: (warning) => warn(context.control, warning),
    });
  }

  /** Starts no more calls, and aborts the signals of those that are running. */
  stop(reason: unknown): void {
    this.#stopped ??= { reason };
    for (const call of this.#running) call.abort(reason);
  }

  /**
   * Calls for one row after another, while each gives its patch at once. It ends early with the
   * first that throws, returns a promise, leaves an effect or reaches for the database.
   */
  async inOrder(): Promise<'done' | 'stopped' | 'needs locks'> {
    const call = new UnlockedCall(this.#context, this.#secrets);
    let pausedAt = performance.now();
    for (const index of this.#rows.texts.keys()) {
      if (this.#stopped) return 'stopped';
      if (this.#rows.isAnswered(index)) continue;
      let pending: Promise<void> | undefined;
      try {
        pending = this.#callFor(index, call.context);
      } catch (error) {
        pending = Promise.reject(error);
      }
      if (pending || call.refusal || call.effects.length > 0) {
        await this.#finish(index, call, pending).catch(() => undefined);
        return 'needs locks';
      }
      if (performance.now() - pausedAt < msBetweenPauses) continue;
      await setImmediate();
      pausedAt = performance.now();
    }
    call.isOver = true;
    return 'done';
  }

  /** Calls for the rows that have no answer yet, with up to `concurrency` calls under way. */
  async atOnce(concurrency: number, signal: AbortSignal | undefined): Promise<void> {
    const rows = this.#rows;
    const waiting = [...rows.texts.keys()].filter((index) => !rows.isAnswered(index));
    const queue = waiting.values();
    const keepsGoing = mostBadRows(this.#context.bound.plan) > 0;
    const lane = async (): Promise<void> => {
      for (const index of queue) {
        if (this.#stopped) return;
        const call = new UnlockedCall(this.#context, this.#secrets);
        const pending = (async () => this.#callFor(index, call.context))();
        await this.#finish(index, call, pending);
        if (!keepsGoing && rows.failures.has(index)) throw rows.failures.get(index);
      }
    };

    signal?.throwIfAborted();
    const cancel = (): void => this.stop(signal?.reason);
    signal?.addEventListener('abort', cancel);
    const lanes = Array.from({ length: Math.min(concurrency, waiting.length) }, () =>
      lane().catch((error: unknown) => this.stop(error)),
    );
    await Promise.all(lanes);
    signal?.removeEventListener('abort', cancel);
    if (this.#stopped) throw this.#stopped.reason;
  }

  /**
   * Waits for a call, and keeps its effects or its failure as the row's answer. It throws if the
   * call was aborted or has reached for the database, neither of which says anything of the row.
   */
  async #finish(
    index: number,
    call: UnlockedCall,
    pending: Promise<void> | undefined,
  ): Promise<void> {
    const rows = this.#rows;
    const { timeout } = this.#context.bound.plan;
    let timer: NodeJS.Timeout | undefined;
    if (timeout > 0) {
      timer = setTimeout(
        () => call.abort(new CallTimedOut(timeout, rows.identify(index))),
        timeout,
      );
    }
    this.#running.add(call);
    let failure: { error: unknown } | undefined;
    // An answer that comes after an abort may lack its effects, so it must not be used.
    const watched = pending?.then(() => {
      if (call.context.signal.aborted) rows.forget(index);
    });
    try {
      if (watched) await call.settle(watched);
    } catch (error) {
      failure = { error };
    } finally {
      clearTimeout(timer);
      this.#running.delete(call);
      call.isOver = true;
    }

    const { signal } = call.context;
    if (signal.aborted || call.refusal) {
      rows.forget(index);
      throw call.refusal?.at({ row: rows.identify(index) }) ?? signal.reason;
    }
    if (failure) {
      this.#secrets.clean(failure.error);
      rows.answerWithFailure(index, failure.error);
    } else if (call.effects.length > 0) {
      rows.effects.set(index, call.effects);
    }
  }
}

import { DatamigError } from '../../errors/datamig-error.js';
import type { Context } from '../../migration/context.js';
import { paramValues } from '../../migration/params/params.js';
import type { Secrets } from '../../secrets/secrets.js';
import { blame, type CallContext, logOf } from '../call-migration.js';
import { lateEffect, notAnEffect } from '../effect-refusals.js';
import type { Effect } from '../effects.js';

/** One call of a map's callback outside a transaction, or several that follow one another. */
export class UnlockedCall {
  readonly context: Context;
  /** What it has passed to `afterCommit`. */
  readonly effects: Effect[] = [];
  /** Set once it has reached for the database, even if it has caught the error. */
  refusal: DatamigError | undefined;
  isOver = false;
  readonly #controller = new AbortController();

  constructor({ bound, control, mode }: CallContext, secrets: Secrets) {
    const refuse = (): never => {
      this.refusal ??= noTransaction();
      throw this.refusal;
    };
    // A callback may take these from its context and never use them, so only a use is refused.
    const outOfReach: unknown = new Proxy({}, { get: refuse, has: refuse, ownKeys: refuse });
    this.context = {
      db: outOfReach as Context['db'],
      tables: outOfReach as Context['tables'],
      log: logOf(control, secrets),
      afterCommit: (effect) => {
        if (typeof effect !== 'function') throw notAnEffect(effect);
        if (this.isOver) throw lateEffect();
        this.effects.push(async () => {
          try {
            await effect();
          } catch (error) {
            throw blame({ secrets }, error, {});
          }
        });
      },
      signal: this.#controller.signal,
      params: paramValues(bound.plan.params),
      dryRun: mode.dryRun,
    };
  }

  abort(reason: unknown): void {
    this.#controller.abort(reason);
  }

  /** Waits for what the callback has returned, unless the call is aborted first. */
  settle(pending: Promise<void>): Promise<void> {
    const { signal } = this.#controller;
    return new Promise((resolve, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason));
      if (signal.aborted) reject(signal.reason);
      pending.then(resolve, reject);
    });
  }
}

function noTransaction(): DatamigError {
  const reason = 'A map with concurrency cannot use db or tables: no transaction is open for it';
  return new DatamigError('TRANSACTION_CONTROL', reason, {
    hint: 'Leave concurrency out, or copy what the calls need into the row in an earlier step.',
  });
}

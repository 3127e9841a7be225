import {
  asDatamigError,
  categoryOf,
  type DatamigError,
  reword,
} from '../../errors/datamig-error.js';
import { showDuration } from '../../input/duration.js';
import type { OnceStep } from '../../migration/steps.js';
import { isPooled } from '../../postgres/connection/bare-statement.js';
import { BorrowedConnection, RealTransactions } from '../../postgres/connection/database.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { Counts } from '../../tables/counts/counts.js';
import { type CallContext, callMigration, openScope } from '../call-migration.js';
import { warn } from '../control.js';
import { addEffect, effectsOf } from '../effects.js';
import { Autocommit } from './autocommit.js';
import { invalidIndexWarnings } from './invalid-indexes.js';
import { LoneStatements } from './lone-statements.js';
import { TaggedBackends } from './tagged-backends.js';

/**
 * A `once` step with `transaction: false`.
 *
 * Its statements run beside a guard: the transaction that holds the record's lock, keeps the time,
 * and saves the checkpoint. A session's lock would not work through a pooler. The guard holds no
 * snapshot and no lock on the migration's tables, so a concurrent build does not wait for it.
 */
export class AutocommitStep {
  readonly #context: CallContext;
  readonly #step: OnceStep;
  readonly #number: number;
  #lastCall: Promise<unknown> | undefined;
  #isRecorded = false;

  constructor(context: CallContext, step: OnceStep, number: number) {
    this.#context = context;
    this.#step = step;
    this.#number = number;
  }

  call(guard: Transaction): Promise<Counts> {
    guard.afterCommit(() => {
      this.#isRecorded = true;
    });
    const call = this.#call(guard);
    this.#lastCall = call.catch(() => undefined);
    return call;
  }

  /** A guard that fails does not wait for its work, whose statement has yet to be cancelled. */
  async outlast<T>(turn: Promise<T>): Promise<T> {
    try {
      return await turn;
    } catch (error) {
      if (!this.#lastCall || this.#isRecorded) throw error;
      await this.#lastCall;
      throw this.#explained(error);
    }
  }

  #explained(thrown: unknown): DatamigError {
    const error = asDatamigError(thrown);
    if (error.code === 'TIMEOUT') {
      const limit = showDuration(this.#context.bound.plan.timeout);
      reword(error, {
        reason: `The step ran past its timeout of ${limit} and was cancelled`,
        hint: 'Raise `timeout` or --timeout; 0 is no limit.',
      });
    }
    if (categoryOf(error) !== 'failure') return error;
    const stays = 'The step has no transaction: what it did stays, and it will start over.';
    return reword(error, { hint: `${error.hint} ${stays}` });
  }

  async #call(guard: Transaction): Promise<Counts> {
    const context = this.#context;
    const { bound, control } = context;
    const { transactions } = control;
    if (!(transactions instanceof RealTransactions)) {
      throw new Error('A step with no transaction was reached inside of one');
    }
    const { options } = guard;
    const names = [...bound.tables.values()].map(({ sql }) => sql);
    const identity = [bound.name, this.#number, names, options.searchPath];
    const backends = new TaggedBackends(guard, identity);
    await backends.waitForOrphans(control);

    // A caller's client is the only connection there is, and its run has no other runners.
    const isWatched = !(transactions instanceof BorrowedConnection);
    if (!isWatched) await guard.script(['commit']);
    const statements = new LoneStatements({
      context,
      transactions,
      options,
      backends,
      isWatched,
      isPooled: await transactions.lend((loan) => isPooled(loan.connection, options.lockTimeout)),
    });
    const autocommit = new Autocommit(guard, (request, signal) => statements.send(request, signal));
    try {
      await autocommit.run(() =>
        callMigration(context, openScope(context, autocommit), this.#step.callback),
      );
    } finally {
      await autocommit.settled;
    }
    if (!isWatched) await guard.script(['begin']);

    for (const effect of effectsOf(autocommit)) addEffect(guard, effect);
    for (const warning of await invalidIndexWarnings(guard, bound.tables)) warn(control, warning);
    return statements.counts;
  }
}

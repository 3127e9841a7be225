import type { Context } from '../../migration/context.js';
import type { MapStep } from '../../migration/steps.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import type { TextRow } from '../../postgres/sql/query.js';
import type { Scope } from '../../tables/callback/scope.js';
import { updateRows } from '../../tables/rows/update-rows.js';
import type { ActionSetup, BatchAction } from '../actions/batch-action.js';
import { clientAction } from '../actions/client-action.js';
import { Answers } from './answers.js';
import { MappedRows } from './mapped-rows.js';
import type { AheadWrite } from './plan-ahead-write.js';
import { UnlockedCalls } from './unlocked-calls.js';
import { writeAhead } from './write-ahead.js';

/** What a worker has computed for the batch of one transaction, before that locked any row. */
interface Head {
  answers: Answers;
  ready?: AheadWrite | undefined;
}

/** A `map` step: one call for each row, and then one statement that writes what has changed. */
export class Mapping {
  readonly setup: ActionSetup;
  readonly step: MapStep;
  /** How the callback has answered so far. Without a promise, it cannot have waited for a query. */
  manner: 'unknown' | 'at once' | 'needs locks' = 'unknown';
  /** The ranges for which a worker of this runner has answers, or is making calls. */
  readonly busyRanges = new Set<number>();
  readonly #locked: BatchAction;
  readonly #heads = new WeakMap<Transaction, Head>();

  constructor(setup: ActionSetup, step: MapStep) {
    this.setup = setup;
    this.step = step;
    this.#locked = clientAction(setup, (scope) => {
      const texts: TextRow[] = [];
      return {
        // The server's text is kept, since it tells later which values have changed.
        add: (text) => texts.push(text),
        call: (context) => this.#mapLocked(texts, context, scope),
      };
    });
  }

  readonly action: BatchAction = (transaction, window, limits) => {
    const ready = this.#heads.get(transaction)?.ready;
    if (!ready) return this.#locked(transaction, window, limits);
    return writeAhead(this.setup, transaction, window, ready, this.#locked);
  };

  giveHeadStart(transaction: Transaction, head: Head): void {
    this.#heads.set(transaction, head);
  }

  async #mapLocked(texts: readonly TextRow[], context: Context, scope: Scope): Promise<void> {
    const { step, setup } = this;
    const { transaction } = scope;
    const rows = new MappedRows(setup.space.table, texts);
    const head = this.#heads.get(transaction) ?? { answers: new Answers() };
    head.answers.fill(rows);
    if (step.concurrency !== undefined && rows.firstUnanswered !== -1) {
      // The search for a bad row comes back for the same rows, and need not call again.
      this.giveHeadStart(transaction, head);
      head.answers.add(rows);
      await new UnlockedCalls(setup.context, step, rows).atOnce(step.concurrency, context.signal);
    }

    const callFor = rows.caller(step, scope);
    for (const index of texts.keys()) {
      if (rows.isAnswered(index)) {
        if (rows.failures.has(index)) throw rows.failures.get(index);
        for (const effect of rows.effects.get(index) ?? []) context.afterCommit(effect);
        continue;
      }
      const pending = callFor(index, context);
      if (!pending) continue;
      this.manner = 'needs locks';
      await pending;
    }
    if (this.manner === 'unknown') this.manner = 'at once';
    setup.context.bound.counter.expectLastWrite(transaction);
    await updateRows(scope, rows.patches);
  }
}

import { asDatamigError } from '../../errors/datamig-error.js';
import type { Checkpoint } from '../../ledger/journal.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import { addCounts, type Counts } from '../../tables/counts/counts.js';
import { BatchOrder } from '../../undo/restore/batch-order.js';
import { Restorer, type Restoring, type UndoneEntries } from '../../undo/restore/restorer.js';
import { warn } from '../control.js';
import { ProgressMeter } from '../scan/progress-meter.js';
import { fittingCheckpoints, type StepContext } from '../step-context.js';
import type { Turn } from '../turns.js';
import type { StepEnd } from './step-end.js';

/** What one transaction has undone. It is undefined where nothing was left. */
type UndoneBatch = { rows: number } | undefined;

/** The application can take a key or delete a parent between our look and our write. */
const races: readonly (string | undefined)[] = [
  sqlState.uniqueViolation,
  sqlState.foreignKeyViolation,
];
const attemptsAfterRace = 3;

/** The step of a `down` that puts back what was stored, one stored transaction at a time. */
export class RestoreStep {
  readonly #context: StepContext;
  readonly #restorer: Restorer;
  readonly #order: BatchOrder;
  readonly #written = new Set<string>();
  #meter: ProgressMeter | undefined;

  constructor(context: StepContext, restoring: Restoring) {
    this.#context = context;
    this.#restorer = new Restorer(restoring);
    this.#order = new BatchOrder(restoring);
  }

  async run(): Promise<StepEnd> {
    const { batching, control } = this.#context;
    const waiter = { ...this.#context, writtenTables: this.#written };
    for (let batches = 0; ; batches += 1) {
      const effort = { worked: batches > 0, batches };
      await batching.throttle?.beforeBatch(waiter);
      control.stop?.throwIfAborted();
      const startedAt = performance.now();
      const turn = await this.#commitBatch();
      if (turn.kind !== 'taken') return { kind: turn.kind, effort };
      if (!turn.value) return { kind: 'done', effort };
      await batching.throttle?.afterBatch(waiter, { ...turn.value, startedAt, isLast: false });
    }
  }

  async #commitBatch(): Promise<Turn<UndoneBatch>> {
    const { turns, control, bound } = this.#context;
    const canRetry = control.transactions.recovers && bound.plan.transaction === 'per-batch';
    for (let attempt = 1; ; attempt += 1) {
      try {
        return await turns.alone((transaction) => this.#batch(transaction));
      } catch (thrown) {
        const error = asDatamigError(thrown);
        if (!canRetry || !races.includes(error.sqlState) || attempt > attemptsAfterRace)
          throw error;
        control.emit({ type: 'retry', message: 'A key has changed meanwhile; looking again' });
      }
    }
  }

  /** Entries are deleted by the transaction that undoes them, so none is undone twice. */
  async #batch(transaction: Transaction): Promise<UndoneBatch> {
    const { bound, turns, control } = this.#context;
    const checkpoints = await fittingCheckpoints(this.#context, transaction);
    const before =
      checkpoints.find(({ range }) => range === 0) ??
      bound.newCheckpoint(1, { estimate: await this.#order.rowsLeft(transaction) });
    const batch = await this.#order.next(transaction);
    if (batch === undefined) {
      await turns.journal.save(transaction, { ...before, done: true });
      return undefined;
    }

    const undone: UndoneEntries[] = [];
    let rows = 0;
    const [, counts] = await bound.counter.count(transaction, () =>
      this.#restorer.undo(transaction, batch, {
        warn: (warning) => warn(control, warning),
        undone: (entries) => {
          undone.push(entries);
          rows += entries.rows;
          this.#written.add(entries.label);
          this.#meterFor(before, entries.label).advance(before.scanned + rows);
        },
      }),
    );
    await turns.journal.save(transaction, {
      ...before,
      scanned: before.scanned + rows,
      matched: before.matched + rows,
      counts: addCounts(before.counts, withoutCorrections(counts, undone)),
    });
    await this.#context.batching.throttle?.isInTheWay(transaction);
    return { rows };
  }

  #meterFor(checkpoint: Checkpoint, table: string): ProgressMeter {
    if (!this.#meter) {
      this.#meter = new ProgressMeter(this.#context.control, { step: 1, steps: 1, table });
      this.#meter.reset([checkpoint]);
    }
    return this.#meter;
  }
}

/** A row that was written again to put a trigger's change right is counted once. */
function withoutCorrections(counts: Counts, undone: readonly UndoneEntries[]): Counts {
  const entries = Object.entries(counts).map(([tableKey, table]) => {
    const own = undone.filter(({ label }) => label === table.table);
    const corrected = own.reduce((sum, each) => sum + each.corrected, 0);
    return [tableKey, { ...table, updated: Math.max(table.updated - corrected, 0) }];
  });
  return Object.fromEntries(entries);
}

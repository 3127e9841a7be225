import type { KeptBadRow } from '../../ledger/bad-rows.js';
import { type Checkpoint, setAsideIn } from '../../ledger/journal.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { addCounts } from '../../tables/counts/counts.js';
import { fittingCheckpoints, type StepContext } from '../step-context.js';
import type { StepEnd } from '../steps/step-end.js';
import { countRows } from './report.js';
import { type Sieve, withSetAside } from './sieve.js';

const rowsAtOnce = 100;

type RetryEnd = { kind: StepEnd['kind']; batches: number };

/** Whether this runner should begin a step with the rows that earlier commands set aside in it. */
export function hasRowsToRetry({ turns }: StepContext, ranges: readonly Checkpoint[]): boolean {
  if (setAsideIn(ranges) === 0) return false;
  // Each job of a queue would otherwise try them all again.
  return !turns.isSlice || ranges.every(({ done }) => done);
}

/** Tries each of the rows that a step has set aside once more. Those that fail stay aside. */
export async function retryBadRows(
  context: StepContext,
  step: number,
  sieve: Sieve,
): Promise<RetryEnd> {
  const { turns, control, batching } = context;
  const all = await turns.transact((db) => turns.journal.badRows(db));
  let waiting = all.filter(({ report }) => report.step === step);
  const waiter = { ...context, writtenTables: new Set(waiting.map(({ report }) => report.table)) };
  for (let batches = 0; ; batches += 1) {
    if (waiting.length === 0) return { kind: 'done', batches };
    const clearance = await batching.throttle?.beforeBatch(waiter);
    if (clearance?.kind === 'yielded') return { kind: 'yielded', batches };
    const startedAt = performance.now();
    const turn = await turns.alone((db) => retrySome(context, db, step, sieve, waiting));
    if (turn.kind !== 'taken') return { kind: turn.kind, batches };
    if (typeof turn.value !== 'number') return { kind: turn.value, batches };
    if (batches === 0) {
      const message = `Trying ${countRows(waiting.length, 'bad ')} of step ${step} again.`;
      control.emit({ type: 'log', message });
    }
    waiting = waiting.slice(turn.value);
    await batching.throttle?.afterBatch(waiter, {
      rows: turn.value,
      startedAt,
      isLast: waiting.length === 0,
    });
  }
}

/** Gives how many of the waiting rows it has dealt with, or why it will not go on. */
async function retrySome(
  context: StepContext,
  db: Transaction,
  step: number,
  sieve: Sieve,
  waiting: readonly KeptBadRow[],
): Promise<number | 'done' | 'limited'> {
  const { bound, turns, batching } = context;
  const checkpoints = await fittingCheckpoints(context, db);
  const first = checkpoints.find((checkpoint) => checkpoint.step === step);
  // Once a later step has begun, a row would get this step after that one, or without it.
  if (!first || checkpoints.some((checkpoint) => checkpoint.step > step)) return 'done';
  const left = batching.limit?.leftAfter(checkpoints) ?? rowsAtOnce;
  if (left === 0) return 'limited';
  const some = waiting.slice(0, Math.min(left, bound.plan.batchSize ?? rowsAtOnce, rowsAtOnce));

  // Another runner may have tried them meanwhile, or an attempt whose COMMIT went unanswered.
  const ids = new Set((await turns.journal.badRows(db)).map(({ id }) => id));
  const untried = some.filter(({ id }) => ids.has(id));
  if (untried.length === 0) return some.length;
  const { matched, setAside, counts } = await sieve.retry(db, untried);
  const shape = withSetAside(first, setAside - untried.length);
  await turns.journal.save(db, {
    ...first,
    shape: { ...shape, retried: (shape.retried ?? 0) + matched },
    counts: addCounts(first.counts, counts),
  });
  return some.length;
}

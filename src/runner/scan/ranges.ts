import { areDoneBefore, type Checkpoint } from '../../ledger/journal.js';
import { estimateRows } from '../../postgres/catalog/estimate-rows.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { together } from '../../postgres/sql/together.js';
import { assertFit } from '../checkpoint-fit.js';
import { splitNoted } from '../picks/noted-picks.js';
import type { StepContext } from '../step-context.js';
import { restOf } from './keys.js';
import type { TableScan } from './table-scan.js';

type RangeContext = Pick<StepContext, 'bound' | 'turns' | 'batching'>;

export type OpenedRanges =
  | { kind: 'open'; ranges: Checkpoint[] }
  /** The ranges have yet to be made, and another runner is in the way. */
  | { kind: 'busy' }
  | { kind: 'finished' }
  | { kind: 'behind' };

/** With spare ranges, a worker whose range was a short one has another to take. */
const rangesPerWorker = 2;

/**
 * Gives the step's checkpoints, and first makes them if it has not begun. With `split`, unfinished
 * ranges are cut until there are enough for the workers.
 */
export async function openRanges(
  context: RangeContext,
  transaction: Transaction,
  scan: TableScan,
  split: boolean,
): Promise<OpenedRanges> {
  const { bound, turns, batching } = context;
  const workers = split ? (batching.slice?.fleetSize ?? batching.workers) : 1;
  const read = (): Promise<Checkpoint[]> => turns.journal.checkpoints(transaction);
  const own = (checkpoints: Checkpoint[]): { ranges: Checkpoint[]; isBehind: boolean } => {
    assertFit(checkpoints, bound.shapes);
    return {
      ranges: checkpoints.filter(({ step }) => step === scan.number),
      isBehind: !areDoneBefore(checkpoints, scan.number),
    };
  };

  // The first look takes no lock, since that would turn away the batches of other runners.
  const seen = own(await read());
  const isUsable = !seen.isBehind && !mustBegin(context, seen.ranges);
  if (isUsable && !areTooFew(seen.ranges, workers)) return { kind: 'open', ranges: seen.ranges };
  const [hold, checkpoints] = await together([turns.journal.hold(transaction, 'alone'), read()]);
  if (hold === 'busy' && isUsable) return { kind: 'open', ranges: seen.ranges };
  if (hold !== 'held') return { kind: hold };

  let { ranges, isBehind } = own(checkpoints);
  if (isBehind) return { kind: 'behind' };
  if (mustBegin(context, ranges)) ranges = [await saveFirstRange(context, transaction, scan)];
  if (!areTooFew(ranges, workers)) return { kind: 'open', ranges };
  await splitRanges(context, transaction, scan, ranges, workers);
  return { kind: 'open', ranges: own(await read()).ranges };
}

function mustBegin({ bound }: RangeContext, [first]: readonly Checkpoint[]): boolean {
  if (!first) return true;
  // Keys that were noted with a filter which has since been edited are of no use. The step has
  // written nothing yet, so it can begin again.
  const isEdited = first.shape.digest !== bound.shapes[first.step - 1]?.digest;
  return first.shape.noting === true && isEdited;
}

function areTooFew(ranges: readonly Checkpoint[], workers: number): boolean {
  const open = ranges.filter(({ done, shape }) => !done && !shape.noting).length;
  return open > 0 && open < workers;
}

/** A step begins with one range, which ends at the highest key that the table has now. */
async function saveFirstRange(
  { bound, turns }: RangeContext,
  transaction: Transaction,
  { number, space }: TableScan,
): Promise<Checkpoint> {
  const [upto = null, estimate] = await together([
    space.highest(transaction),
    estimateRows(transaction, space.table.sql),
  ]);
  const first = bound.newCheckpoint(number, { upto, estimate, done: upto === null });
  if (first.shape.pick === 'first' && !first.done) first.shape = { ...first.shape, noting: true };
  await turns.journal.save(transaction, first);
  return first;
}

async function splitRanges(
  { bound, turns }: RangeContext,
  transaction: Transaction,
  { number, space }: TableScan,
  ranges: readonly Checkpoint[],
  workers: number,
): Promise<void> {
  const open = ranges.filter(({ done }) => !done);
  const parts = Math.ceil((rangesPerWorker * workers) / open.length);
  let nextRange = ranges.length;
  for (const whole of open) {
    const rest = restOf(whole);
    const points = whole.shape.pick
      ? splitNoted(rest, parts)
      : await space.splitPoints(transaction, rest, parts);
    const share = Math.round(Math.max(whole.estimate - whole.scanned, 0) / (points.length + 1));
    const shortened = { ...whole, upto: points[0] ?? rest.upto, estimate: whole.scanned + share };
    await turns.journal.save(transaction, shortened);
    for (const [index, cursor] of points.entries()) {
      const upto = points[index + 1] ?? rest.upto;
      const part = bound.newCheckpoint(number, { range: nextRange, cursor, upto, estimate: share });
      await turns.journal.save(transaction, part);
      nextRange += 1;
    }
  }
}

import { areDoneBefore, type Checkpoint } from '../../ledger/journal.js';
import { estimateRows } from '../../postgres/catalog/estimate-rows.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { assertFit } from '../checkpoint-fit.js';
import { splitNoted } from '../picks/noted-picks.js';
import { newCheckpoint, type StepRun } from '../step-run.js';
import type { KeySpace } from './key-space.js';

/** With spare ranges, a worker whose range was a short one has another to take. */
const rangesPerWorker = 2;

/**
 * Gives the step's checkpoints, first making them if it has not begun. With `split`, unfinished ranges are cut until
 * there are enough for the workers.
 */
export async function openRanges(
  run: StepRun,
  transaction: Transaction,
  step: number,
  space: KeySpace,
  split: boolean,
): Promise<Checkpoint[] | 'busy' | 'finished' | 'behind'> {
  const { journal } = run;
  const workers = split ? (run.fleetSize ?? run.workers) : 1;
  const readAll = async (): Promise<Checkpoint[]> => {
    const checkpoints = await journal.checkpoints(transaction);
    assertFit(checkpoints, run.shapes);
    return checkpoints;
  };
  const own = (checkpoints: Checkpoint[]): Checkpoint[] =>
    checkpoints.filter((checkpoint) => checkpoint.step === step);
  const read = async (): Promise<Checkpoint[]> => own(await readAll());
  // Keys that were noted with a filter which has since been edited are of no use, and nothing is written yet.
  const isToBegin = ([first]: Checkpoint[]): boolean =>
    !first || Boolean(first.shape.noting && first.shape.digest !== run.shapes[step - 1]?.digest);
  const isShort = (ranges: Checkpoint[]): boolean => {
    const open = ranges.filter(({ done, shape }) => !done && !shape.noting).length;
    return open > 0 && open < workers;
  };

  // Looking needs no lock, and taking one would turn away the batches of other runners.
  const looked = await readAll();
  const seen = own(looked);
  const isUsable = !isToBegin(seen) && areDoneBefore(looked, step);
  if (isUsable && !isShort(seen)) return seen;
  const hold = await journal.hold(transaction, 'alone');
  if (hold !== 'held') return hold === 'busy' && isUsable ? seen : hold;

  const held = await readAll();
  if (!areDoneBefore(held, step)) return 'behind';
  if (isToBegin(own(held))) {
    const upto = (await space.highest(transaction)) ?? null;
    const estimate = await estimateRows(transaction, space.table.sql);
    const first = newCheckpoint(run, step, { upto, estimate, done: upto === null });
    const noting = first.shape.pick === 'first' && !first.done ? true : undefined;
    await journal.save(transaction, { ...first, shape: { ...first.shape, noting } });
  }
  const ranges = await read();
  if (!isShort(ranges)) return ranges;
  const open = ranges.filter(({ done }) => !done);
  let next = ranges.length;
  for (const whole of open) {
    const end = whole.upto as string[];
    const parts = Math.ceil((rangesPerWorker * workers) / open.length);
    const rest = { after: whole.cursor, upto: end };
    const points = whole.shape.pick
      ? splitNoted(rest, parts)
      : await space.splitPoints(transaction, rest, parts);
    const share = Math.round(Math.max(whole.estimate - whole.scanned, 0) / (points.length + 1));
    await journal.save(transaction, {
      ...whole,
      upto: points[0] ?? end,
      estimate: whole.scanned + share,
    });
    for (const [index, cursor] of points.entries()) {
      await journal.save(
        transaction,
        newCheckpoint(run, step, {
          range: next,
          cursor,
          upto: points[index + 1] ?? end,
          estimate: share,
        }),
      );
      next += 1;
    }
  }
  return read();
}

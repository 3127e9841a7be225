import { asDatamigError } from '../../errors/datamig-error.js';
import type { Checkpoint } from '../../ledger/journal.js';
import { orderOf } from '../../migration/scan-options.js';
import type { ScanStep } from '../../migration/steps.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { inScanOrder } from '../../tables/scan-order.js';
import { hasRowsToRetry, retryBadRows } from '../bad-rows/retry-bad-rows.js';
import { assertMayGoOn } from '../bad-rows/verdict.js';
import { notePicks } from '../picks/noted-picks.js';
import { writingPass } from '../picks/writing-pass.js';
import type { StepContext } from '../step-context.js';
import type { StepEnd } from '../steps/step-end.js';
import { Crew } from './crew.js';
import { KeySpace } from './key-space.js';
import { openRanges } from './ranges.js';
import type { TableScan } from './table-scan.js';
import type { WorkerPass } from './worker.js';

/** Runs a step that scans a table until all its ranges are done, by this runner or by others. */
export async function runScanStep(
  context: StepContext,
  step: ScanStep,
  number: number,
): Promise<StepEnd> {
  const table = context.bound.table(step.table);
  try {
    return await scanRanges(context, {
      step,
      number,
      space: new KeySpace(inScanOrder(table, orderOf(step))),
    });
  } catch (error) {
    throw asDatamigError(error).at({ table: table.label });
  }
}

async function scanRanges(context: StepContext, scan: TableScan): Promise<StepEnd> {
  const { turns } = context;
  let crew: Crew | undefined;
  let batches = 0;
  const endAs = (kind: StepEnd['kind']): StepEnd => ({
    kind,
    effort: { worked: batches > 0, batches },
  });

  for (;;) {
    // Ranges are cut only before the writing pass begins, and not again each time that one is done.
    const split = crew === undefined || crew.isNoting;
    const { opened, pass } = await turns.transact(async (db) => {
      const found = await openRanges(context, db, scan, split);
      if (found.kind !== 'open' || crew?.isNoting === isNoting(found.ranges))
        return { opened: found };
      return { opened: found, pass: await passFor(context, db, scan, found.ranges) };
    });
    switch (opened.kind) {
      case 'finished':
      case 'behind':
        return endAs(opened.kind);
      case 'busy':
        break;
      case 'open': {
        const { ranges } = opened;
        if (pass) {
          crew = new Crew(context, scan.number, scan.space, pass);
          if (pass.sieve && hasRowsToRetry(context, ranges)) {
            const end = await retryBadRows(context, scan.number, pass.sieve);
            batches += end.batches;
            if (end.kind !== 'done') return endAs(end.kind);
          }
        }
        if (!crew) throw new Error('The ranges were opened without a pass');
        crew.report(ranges);
        if (ranges.every(({ done }) => done)) {
          await assertMayGoOn(context, scan.number, ranges);
          return endAs('done');
        }
        const end = await crew.work();
        batches += end.batches;
        if (end.kind !== 'idle') return endAs(end.kind);
        if (end.batches > 0) continue;
        break;
      }
      default:
        return opened satisfies never;
    }
    // Other runners have all the work that is left.
    if (turns.isSlice) return endAs('yielded');
    await turns.waitForOthers();
  }
}

function isNoting(ranges: readonly Checkpoint[]): boolean {
  return ranges.some(({ shape }) => shape.noting);
}

async function passFor(
  context: StepContext,
  transaction: Transaction,
  scan: TableScan,
  ranges: readonly Checkpoint[],
): Promise<WorkerPass> {
  const { bound, turns } = context;
  if (isNoting(ranges)) return notePicks(turns.journal, bound.tables, scan);
  return writingPass(context, transaction, scan, ranges);
}

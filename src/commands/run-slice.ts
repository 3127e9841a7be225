import { applyMigration } from '../execute/apply.js';
import { chooseUp } from '../execute/choose-up.js';
import { loadDue } from '../execute/due-migration.js';
import { announceFinish } from '../execute/execute-all.js';
import { warnOfTimeZone } from '../execute/time-zone.js';
import { openFolder } from '../history/folder.js';
import { checkOptions } from '../options/check-options.js';
import type { SliceOptions } from '../options/public-options.js';
import { type MigrationOutcome, resultOf } from '../results/outcome.js';
import type { OwnFields, RunResult } from '../results/results.js';
import { CutShort, withWorkspace } from '../workspace/with-workspace.js';

export interface SliceResult extends RunResult {
  /**
   * `more`: call again. `wait`: others have all the work that there is for now, or the migration is
   * paused or waits for another; call again later.
   */
  next: 'done' | 'more' | 'wait';
}

/**
 * Does a time-boxed part of `up`, for a job queue: one key range of the first pending migration.
 * Background migrations come last. Calls may overlap or be repeated, on any machine. A `single`
 * migration, or a `once` step, is not cut short.
 *
 * @example
 * const { next } = await runSlice({ workers: 4, duration: '30s' });
 * if (next !== 'done') await queue.add('datamig', {}, { delay: next === 'wait' ? 2000 : 0 });
 */
export async function runSlice(options: SliceOptions = {}): Promise<SliceResult> {
  const checked = checkOptions('runSlice', options);
  const blank: OwnFields<SliceResult> = { dryRun: false, migrations: [], next: 'done' };
  return withWorkspace(checked, blank, async (workspace) => {
    const folder = await openFolder(workspace);
    const choice = await chooseUp(workspace, folder, { withBackground: true });
    const { entries } = choice;
    const isWaiting = choice.heldBack.length > 0;
    // A later slice may run the migration that a parameter is meant for.
    const all = [...entries, ...choice.heldBack.map(({ entry }) => entry)];
    const count = Math.min(entries.length, 1);
    const [due] = await loadDue(workspace, folder, { ...choice, entries: all }, count);
    if (!due) return { next: isWaiting ? 'wait' : 'done' };
    let outcome: MigrationOutcome = { kind: 'unreached', direction: 'up' };
    try {
      if (!due.record) await warnOfTimeZone(workspace, [due]);
      outcome = await applyMigration(workspace, due, { isSlice: true });
      announceFinish(workspace, [due, outcome]);
      const next = nextAfter(outcome, entries.length > 1 || isWaiting);
      if (outcome.kind === 'finishedElsewhere') return { next };
      return { migrations: [resultOf(due.id, outcome)], next };
    } catch (error) {
      return new CutShort(error, { migrations: [resultOf(due.id, outcome)] });
    }
  });
}

/** What the queue should do next. Throws the error of a migration that has failed. */
function nextAfter(outcome: MigrationOutcome, areOthersDue: boolean): SliceResult['next'] {
  if (outcome.kind === 'stopped') {
    if (outcome.error.code === 'PAUSED') return 'wait';
    if (outcome.error.code === 'INTERRUPTED') return 'more';
    throw outcome.error;
  }
  if (outcome.kind === 'yielded' && !outcome.worked) return 'wait';
  if (outcome.kind === 'yielded' || areOthersDue) return 'more';
  return 'done';
}

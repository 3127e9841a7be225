import { resultOf } from '../results/outcome.js';
import type { RunResult } from '../results/results.js';
import { CutShort } from '../workspace/with-workspace.js';
import type { Workspace } from '../workspace/workspace.js';
import { applyAll } from './apply-all.js';
import type { DueMigration, Settled } from './due-migration.js';
import { failureOfWarnings } from './fail-on-warning.js';
import { warnOfRowsLeftBehind } from './kept-bad-rows.js';
import { Scoreboard } from './scoreboard.js';
import { warnOfTimeZone } from './time-zone.js';

export type Executed = Pick<RunResult, 'migrations' | 'sampled'>;

/**
 * Applies or rehearses the due migrations, each target's in order. It starts no more after a
 * failure, except on the other targets under `keepGoing`.
 */
export async function executeAll(
  workspace: Workspace,
  allDue: readonly DueMigration[],
  synthetic?: RunResult['synthetic'],
): Promise<Executed | CutShort<Executed>> {
  const toRun = allDue.filter(({ canary }) => canary || workspace.options.limit === undefined);
  const board = new Scoreboard(workspace, toRun);
  try {
    board.announce();
    await settleAll(workspace, toRun, synthetic, board);
    const failure = board.failure ?? failureOfWarnings(workspace);
    if (failure) throw failure;
    return summarise(workspace, allDue, board);
  } catch (error) {
    return new CutShort(error, summarise(workspace, allDue, board));
  }
}

/** Emits the result of a migration that this command has brought to its end or its limit. */
export function announceFinish(workspace: Workspace, [due, outcome]: Settled): void {
  if (!('tables' in outcome)) return;
  workspace.emit({ type: 'finish', result: resultOf(due.id, outcome) });
}

/** The sandbox is imported on demand, so that a real run does not wait for it to load. */
async function settleAll(
  workspace: Workspace,
  allDue: readonly DueMigration[],
  synthetic: RunResult['synthetic'],
  board: Scoreboard,
): Promise<void> {
  if (synthetic) {
    const { rehearseSynthetic } = await import('./rehearse-synthetic.js');
    await rehearseSynthetic(workspace, allDue, synthetic, board);
    return;
  }
  await warnOfTimeZone(workspace, allDue);
  await warnOfRowsLeftBehind(workspace, allDue);
  if (workspace.options.dryRun) {
    const { rehearse } = await import('./rehearse.js');
    await rehearse(workspace, allDue, board);
    return;
  }
  await applyAll(workspace, allDue, board);
}

function summarise(
  { options }: Workspace,
  allDue: readonly DueMigration[],
  board: Scoreboard,
): Executed {
  const migrations = allDue.flatMap((due) => {
    const outcome = board.outcomes.get(due) ?? { kind: 'unreached', direction: due.plan.direction };
    // A real run lists only its own work, so that of two deploys only one reports a migration.
    if (outcome.kind === 'finishedElsewhere' && !options.dryRun) return [];
    return board.resultOf(due, outcome);
  });
  if (options.sample === undefined) return { migrations };
  return { migrations, sampled: true };
}

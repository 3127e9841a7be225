import { type MigrationOutcome, resultOf } from '../results/outcome.js';
import type { RunResult } from '../results/results.js';
import { CutShort } from '../workspace/with-workspace.js';
import type { Workspace } from '../workspace/workspace.js';
import { applyMigration } from './apply.js';
import type { DueMigration, Settled } from './due-migration.js';
import { failureOfWarnings } from './fail-on-warning.js';
import { warnOfRowsLeftBehind } from './kept-bad-rows.js';
import { warnOfTimeZone } from './time-zone.js';
import { withUndoReport } from './undo-report.js';

type Executed = Pick<RunResult, 'migrations' | 'sampled'>;

/** Applies or rehearses the due migrations in order, and stops at the first that fails. */
export async function executeAll(
  workspace: Workspace,
  allDue: readonly DueMigration[],
  synthetic?: RunResult['synthetic'],
): Promise<Executed | CutShort<Executed>> {
  const outcomes = new Map<DueMigration, MigrationOutcome>();
  try {
    const toRun = allDue.filter(({ canary }) => canary || workspace.options.limit === undefined);
    for await (const [due, outcome] of settleAll(workspace, toRun, synthetic)) {
      outcomes.set(due, outcome);
      if (outcome.kind === 'stopped') throw outcome.error;
      announceFinish(workspace, [due, outcome]);
    }
    const failure = failureOfWarnings(workspace);
    if (failure) throw failure;
    return summarise(workspace, allDue, outcomes);
  } catch (error) {
    return new CutShort(error, summarise(workspace, allDue, outcomes));
  }
}

/** Emits the result of a migration that this command has brought to its end or its limit. */
export function announceFinish(workspace: Workspace, [due, outcome]: Settled): void {
  if (!('tables' in outcome)) return;
  workspace.emit({ type: 'finish', result: resultOf(due.id, outcome) });
}

/** The sandbox is imported on demand, so that a real run does not wait for it to load. */
async function* settleAll(
  workspace: Workspace,
  allDue: readonly DueMigration[],
  synthetic: RunResult['synthetic'],
): AsyncGenerator<Settled> {
  if (synthetic) {
    const { rehearseSynthetic } = await import('./rehearse-synthetic.js');
    yield* rehearseSynthetic(workspace, allDue, synthetic);
    return;
  }
  await warnOfTimeZone(workspace, allDue);
  await warnOfRowsLeftBehind(workspace, allDue);
  if (workspace.options.dryRun) {
    const { rehearse } = await import('./rehearse.js');
    yield* rehearse(workspace, allDue);
    return;
  }
  for (const due of allDue) {
    if (due.canary?.leftFor(due.id.target) === 0) return;
    yield [due, await withUndoReport(workspace, due, await applyMigration(workspace, due))];
  }
}

function summarise(
  { options }: Workspace,
  allDue: readonly DueMigration[],
  outcomes: ReadonlyMap<DueMigration, MigrationOutcome>,
): Executed {
  const migrations = allDue.flatMap((due) => {
    const outcome = outcomes.get(due) ?? { kind: 'unreached', direction: due.plan.direction };
    // A real run lists only its own work, so that of two deploys only one reports a migration.
    if (outcome.kind === 'finishedElsewhere' && !options.dryRun) return [];
    return resultOf(due.id, outcome);
  });
  if (options.sample === undefined) return { migrations };
  return { migrations, sampled: true };
}

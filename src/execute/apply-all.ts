import type { Finished } from '../ledger/ledger.js';
import { finalState } from '../ledger/record.js';
import { withRetries } from '../runner/retry.js';
import type { Workspace } from '../workspace/workspace.js';
import { applyMigration } from './apply.js';
import type { DueMigration } from './due-migration.js';
import type { Scoreboard } from './scoreboard.js';
import { sideBySide } from './side-by-side.js';
import { withUndoReport } from './undo-report.js';

/** Due migrations of one target that come one after another in the command's order. */
interface TargetTurn {
  target: string;
  allDue: DueMigration[];
}

/** Applies the due migrations. Those of one target always run in their order, one at a time. */
export async function applyAll(
  workspace: Workspace,
  allDue: readonly DueMigration[],
  board: Scoreboard,
): Promise<void> {
  const finished: Finished[] = [];
  const lastByTarget = new Map<string, Finished>();
  const applyStretch = async ({ target, allDue: own }: TargetTurn): Promise<void> => {
    for (const due of own) {
      if (!board.mayStart(due)) return;
      // Side by side, the order in which runs are seen to end is not that of their commits.
      const onTarget = board.parallel > 1 ? lastByTarget.get(target) : undefined;
      const follows = onTarget ?? finished.at(-1) ?? allDue[0]?.follows;
      const outcome = await applyMigration(workspace, { ...due, follows });
      if (outcome.kind === 'finished' || outcome.kind === 'finishedElsewhere') {
        const done = { ...due.id, direction: due.plan.direction };
        finished.push(done);
        lastByTarget.set(target, done);
      }
      board.settle([due, await withUndoReport(workspace, due, outcome)]);
    }
  };
  const turns = new Map<string, Promise<void>>();
  await sideBySide(stretchesOf(allDue), board.parallel, (stretch) => {
    const earlier = turns.get(stretch.target) ?? Promise.resolve();
    const turn = earlier.then(() => applyStretch(stretch));
    turns.set(stretch.target, turn);
    return turn;
  });
  if (board.parallel > 1 && !board.failure) await assertNoneLost(workspace, finished);
}

/** A target has two stretches where it has background migrations, since those come last of all. */
function stretchesOf(allDue: readonly DueMigration[]): TargetTurn[] {
  const stretches: TargetTurn[] = [];
  for (const due of allDue) {
    const last = stretches.at(-1);
    if (last?.target === due.id.target) last.allDue.push(due);
    else stretches.push({ target: due.id.target, allDue: [due] });
  }
  return stretches;
}

/** A failover can lose the end of one target's run while another's rides it out. */
async function assertNoneLost(
  { database, ledger, options, cancel }: Workspace,
  finished: readonly Finished[],
): Promise<void> {
  const { retries } = options;
  await withRetries({ retries, transactions: database, stop: cancel, emit: () => undefined }, () =>
    database.read(async (db) => {
      const { records } = await ledger.read(db);
      const keyOf = (...parts: string[]): string => JSON.stringify(parts);
      const states = new Set(records.map(({ name, target, state }) => keyOf(name, target, state)));
      for (const run of finished) {
        if (states.has(keyOf(run.name, run.target, finalState(run.direction)))) continue;
        await ledger.assertFinished(db, run);
      }
    }),
  );
}

import type { MigrationOutcome } from '../results/outcome.js';
import { watchingEventTriggers } from '../sandbox/copy/event-triggers.js';
import { assertSandboxPossible } from '../sandbox/guard/guard.js';
import { openSyntheticSandbox } from '../sandbox/synthetic/synthetic-sandbox.js';
import type { Workspace } from '../workspace/workspace.js';
import { type DueMigration, stoppedBy } from './due-migration.js';
import { rehearseMigration } from './rehearse-migration.js';
import type { Scoreboard } from './scoreboard.js';

/** Rehearses each migration alone, on generated rows in tables made from its own row schemas. */
export async function rehearseSynthetic(
  workspace: Workspace,
  allDue: readonly DueMigration[],
  { rows, seed }: { rows: number; seed: number },
  board: Scoreboard,
): Promise<void> {
  const { database, stop } = workspace;
  await database.read(assertSandboxPossible, { signal: stop });
  for (const due of allDue) {
    if (!board.mayStart(due)) continue;
    const settings = { timeout: 0, lockTimeout: due.plan.lockTimeout, signal: stop };
    let outcome: MigrationOutcome;
    try {
      const rehearsed = await database.snapshot(settings, async (transaction) => {
        const sandbox = await watchingEventTriggers(transaction, workspace.warn, () =>
          openSyntheticSandbox(transaction, due.plan, rows, seed),
        );
        const rehearsal = { transaction, sandbox, together: allDue, checkpoints: [] };
        return rehearseMigration(workspace, due, rehearsal);
      });
      // Generated rows say nothing of how many real ones there are.
      outcome = { ...rehearsed, estimatedMs: undefined };
    } catch (error) {
      outcome = stoppedBy(due, error);
    }
    board.settle([due, outcome]);
  }
}

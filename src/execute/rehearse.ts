import { asDatamigError, DatamigError } from '../errors/datamig-error.js';
import { suggest } from '../input/suggest.js';
import { featuresOf } from '../ledger/features.js';
import { together } from '../postgres/sql/together.js';
import { isSkipped } from '../sandbox/copy/skipped-triggers.js';
import type { TriggerHost } from '../sandbox/copy/triggers.js';
import { assertSandboxPossible } from '../sandbox/guard/guard.js';
import type { Workspace } from '../workspace/workspace.js';
import { ddlFilesOf } from './ahead-options.js';
import { type DueMigration, stoppedBy } from './due-migration.js';
import { findBarriers } from './real-run-barriers.js';
import { type DueGroup, rehearseGroup } from './rehearse-group.js';
import type { Scoreboard } from './scoreboard.js';
import { sideBySide } from './side-by-side.js';

/** Rehearses the due migrations on copies, and notes what became of each. */
export async function rehearse(
  workspace: Workspace,
  allDue: readonly DueMigration[],
  board: Scoreboard,
): Promise<void> {
  // A wrong path is reported even where there is nothing to rehearse.
  ddlFilesOf(workspace);
  if (allDue.length === 0) return;
  await checkBeforeCopying(workspace, allDue);
  const hosts: TriggerHost[] = [];
  await sideBySide(groupBySchema(allDue), board.parallel, async (group) => {
    hosts.push(...(await settleGroup(workspace, group, board)));
  });
  if (!board.failure) warnOfUnknownTriggers(workspace, hosts);
}

/** A failure ends a group's transaction, so the targets that may go on get another. */
async function settleGroup(
  workspace: Workspace,
  group: DueGroup,
  board: Scoreboard,
): Promise<readonly TriggerHost[]> {
  const isLeft = (due: DueMigration): boolean => !board.outcomes.has(due) && board.mayStart(due);
  const hosts: TriggerHost[] = [];
  for (;;) {
    const [first, ...rest] = group.filter(isLeft);
    if (!first) return hosts;
    try {
      hosts.push(...(await rehearseGroup(workspace, [first, ...rest], board)));
    } catch (thrown) {
      if (!board.keepsGoing) throw thrown;
      // Drift is the first migration's own. Any other fault in the copying may be any target's.
      const error = asDatamigError(thrown);
      board.settle([first, stoppedBy(first, error)]);
      if (error.code === 'DRIFT') continue;
      for (const due of rest) {
        const { code, reason, hint, cause, sqlState } = error;
        const own = new DatamigError(code, reason, { hint, cause, sqlState });
        if (isLeft(due)) board.settle([due, stoppedBy(due, own)]);
      }
    }
  }
}

/** Looks for what would stop a dry run, and for what would stop the real run unseen by it. */
async function checkBeforeCopying(
  workspace: Workspace,
  allDue: readonly DueMigration[],
): Promise<void> {
  const { database, ledger, stop, warn } = workspace;
  for (const { id } of allDue.filter((due) => due.isPaused)) {
    warn({ code: 'PAUSED', message: `${id.name} is paused, so a real run would stop before it.` });
  }
  const names = allDue.flatMap(({ id, plan }) => [id.name, ...Object.keys(plan.tables)]);
  const features = allDue.flatMap(({ plan, options }) => featuresOf(plan, options));
  const [, , barriers] = await database.read(
    (db) =>
      together([
        ledger.assertCanRecord(db, names, features),
        assertSandboxPossible(db),
        findBarriers(db, ledger),
      ]),
    { signal: stop },
  );
  if (barriers) warn(barriers);
}

/** Copies take the bare names of their tables, so each schema needs a transaction of its own. */
function groupBySchema(allDue: readonly DueMigration[]): DueGroup[] {
  const groups = new Map<string | undefined, [DueMigration, ...DueMigration[]]>();
  for (const due of allDue) {
    const group = groups.get(due.target.schema);
    if (group) group.push(due);
    else groups.set(due.target.schema, [due]);
  }
  return [...groups.values()];
}

function warnOfUnknownTriggers({ options, warn }: Workspace, hosts: readonly TriggerHost[]): void {
  const known = hosts.flatMap(({ triggers }) => triggers.map(({ name }) => name));
  for (const skip of options.skipTrigger) {
    const isKnown = hosts.some((host) => host.triggers.some((one) => isSkipped(skip, host, one)));
    if (isKnown) continue;
    const message = `No copied table has a trigger ${skip}.${suggest(skip, known)}`;
    warn({ code: 'NO_SUCH_TRIGGER', message });
  }
}

import { suggest } from '../input/suggest.js';
import { featuresOf } from '../ledger/features.js';
import { isSkipped } from '../sandbox/copy/skipped-triggers.js';
import type { TriggerHost } from '../sandbox/copy/triggers.js';
import { assertSandboxPossible } from '../sandbox/guard/guard.js';
import type { Workspace } from '../workspace/workspace.js';
import { ddlFilesOf } from './ahead-options.js';
import type { DueMigration, Settled } from './due-migration.js';
import { warnOfBarriers } from './real-run-barriers.js';
import { type DueGroup, rehearseGroup } from './rehearse-group.js';

/** Rehearses the due migrations on copies, and yields what became of each. */
export async function* rehearse(
  workspace: Workspace,
  allDue: readonly DueMigration[],
): AsyncGenerator<Settled> {
  // A wrong path is reported even where there is nothing to rehearse.
  ddlFilesOf(workspace);
  if (allDue.length === 0) return;
  await checkBeforeCopying(workspace, allDue);
  const hosts: TriggerHost[] = [];
  for (const group of groupBySchema(allDue)) {
    hosts.push(...(yield* rehearseGroup(workspace, group)));
  }
  warnOfUnknownTriggers(workspace, hosts);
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
  await database.read((db) => ledger.assertCanRecord(db, names, features), { signal: stop });
  await database.read(assertSandboxPossible, { signal: stop });
  await database.read((db) => warnOfBarriers(workspace, db));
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

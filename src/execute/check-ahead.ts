import { type DatamigError, hasCode } from '../errors/datamig-error.js';
import type { Target } from '../history/target.js';
import type { Plan } from '../migration/plan.js';
import { bindingOf } from '../runner/bind-plan.js';
import { pickWarnings } from '../runner/picks/batch-dependence.js';
import { openCopySandbox } from '../sandbox/copy/copy-sandbox.js';
import { watchingEventTriggers } from '../sandbox/copy/event-triggers.js';
import { assertSandboxPossible } from '../sandbox/guard/guard.js';
import { Lessons } from '../sandbox/reach/lessons.js';
import type { Workspace } from '../workspace/workspace.js';
import { aheadOptions } from './ahead-options.js';
import { copyOptions } from './rehearse-group.js';

/**
 * Checks one target's pending migrations, by name, for drift from the schema that is yet to come.
 * It applies the schema migrations to copies that have no rows.
 */
export async function checkAhead(
  workspace: Workspace,
  target: Target,
  plans: ReadonlyMap<string, Plan>,
): Promise<DatamigError[]> {
  const { database, options, stop, warn } = workspace;
  const copying = {
    ...copyOptions(workspace),
    ahead: aheadOptions(workspace, target.schema, 'none'),
    sample: 0,
    // No migration runs, so neither the copying nor what the copies lack is of any concern.
    onProgress: () => undefined,
    warn: () => undefined,
  };
  const settings = {
    timeout: 0,
    lockTimeout: [...plans.values()][0]?.lockTimeout ?? 0,
    rowSecurity: options.rowSecurity,
    searchPath: target.searchPath,
    signal: stop,
  };
  await database.read(assertSandboxPossible, { signal: stop });
  return database.snapshot(settings, async (transaction) => {
    const sandbox = await watchingEventTriggers(transaction, warn, () =>
      openCopySandbox(transaction, [...plans.values()], new Lessons(), copying),
    );
    const problems: DatamigError[] = [];
    for (const [name, plan] of plans) {
      try {
        const { tables } = bindingOf(plan, (await sandbox.stage(plan)).tables, []);
        for (const warning of await pickWarnings(transaction, { name, plan }, tables))
          warn(warning);
      } catch (error) {
        if (!hasCode(error, 'DRIFT')) throw error;
        problems.push(error.at({ migration: name, target: target.id }));
      }
    }
    return problems;
  });
}

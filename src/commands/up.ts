import { randomInt } from 'node:crypto';
import { chooseUp } from '../execute/choose-up.js';
import { loadDue } from '../execute/due-migration.js';
import { executeAll } from '../execute/execute-all.js';
import { reportHeldBack } from '../execute/left-pending.js';
import { withCanary } from '../execute/with-canary.js';
import { openFolder } from '../history/folder.js';
import { checkOptions } from '../options/check-options.js';
import type { UpOptions } from '../options/public-options.js';
import type { OwnFields, RunResult } from '../results/results.js';
import { CutShort, withWorkspace } from '../workspace/with-workspace.js';
import type { Workspace } from '../workspace/workspace.js';

/**
 * Applies the pending migrations, or with `dryRun` rehearses them. Throws a `DatamigError` at the
 * first that fails.
 *
 * @example
 * const { migrations } = await up({ databaseUrl: process.env.DATABASE_URL, dryRun: true });
 */
export async function up(options: UpOptions = {}): Promise<RunResult> {
  const checked = checkOptions('up', options);
  const { synthetic: rows, seed = randomInt(1_000_000) } = options;
  const blank: OwnFields<RunResult> = {
    dryRun: options.dryRun === true,
    ...(rows !== undefined && { synthetic: { rows, seed } }),
    migrations: [],
  };
  return withWorkspace(checked, blank, async (workspace) => {
    const folder = openFolder(workspace);
    if (blank.synthetic && !workspace.connectionConfig) await useEmbeddedServer(workspace);
    const withBackground = workspace.options.background || blank.dryRun;
    const choice = await chooseUp(workspace, folder, { withBackground });
    const left = reportHeldBack(workspace, choice.heldBack);
    const allDue = await loadDue(workspace, folder, choice);
    const executed = await executeAll(workspace, withCanary(workspace, allDue), blank.synthetic);
    if (executed instanceof CutShort) return executed;
    return { ...executed, ...left };
  });
}

async function useEmbeddedServer(workspace: Workspace): Promise<void> {
  const { startEmbeddedServer } = await import('../embedded/embedded-server.js');
  const server = await startEmbeddedServer({ cwd: workspace.project.root });
  workspace.onClose(server.stop);
  workspace.connect({ connectionString: server.url });
}

import { randomInt } from 'node:crypto';
import { chooseUp } from '../execute/choose-up.js';
import { reportHeldBack } from '../execute/left-pending.js';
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
    const folder = await openFolder(workspace);
    if (blank.synthetic && !workspace.connectionConfig) await useEmbeddedServer(workspace);
    const withBackground = workspace.options.background || blank.dryRun;
    // The runner's code is loaded while the ledger is read.
    const [choice, { executeChoice }] = await Promise.all([
      chooseUp(workspace, folder, { withBackground }),
      import('../execute/execute-choice.js'),
    ]);
    const left = reportHeldBack(workspace, choice.heldBack);
    const executed = await executeChoice(workspace, folder, choice, blank.synthetic);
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

import { chooseDown } from '../execute/choose-down.js';
import { loadDue } from '../execute/due-migration.js';
import { executeAll } from '../execute/execute-all.js';
import { openFolder } from '../history/folder.js';
import { checkOptions } from '../options/check-options.js';
import type { DownOptions } from '../options/public-options.js';
import type { OwnFields, RunResult } from '../results/results.js';
import { withWorkspace } from '../workspace/with-workspace.js';

/**
 * Reverts the last applied migration, the named one, or all after `to`. It resumes as `up` does.
 *
 * @example
 * await down({ to: '20261220093000_suffix_things', dryRun: true });
 */
export async function down(options: DownOptions = {}): Promise<RunResult> {
  const checked = checkOptions('down', options);
  const blank: OwnFields<RunResult> = { dryRun: options.dryRun === true, migrations: [] };
  return withWorkspace(checked, blank, async (workspace) => {
    const folder = await openFolder(workspace);
    const allDue = await loadDue(workspace, folder, await chooseDown(workspace, folder));
    return executeAll(workspace, allDue);
  });
}

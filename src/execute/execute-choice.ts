import type { Folder } from '../history/folder.js';
import type { RunResult } from '../results/results.js';
import type { CutShort } from '../workspace/with-workspace.js';
import type { Workspace } from '../workspace/workspace.js';
import { type Choice, loadDue } from './due-migration.js';
import { type Executed, executeAll } from './execute-all.js';
import { withCanary } from './with-canary.js';

/** Loads what `up` has chosen, and applies or rehearses it. */
export async function executeChoice(
  workspace: Workspace,
  folder: Folder,
  choice: Choice,
  synthetic: RunResult['synthetic'],
): Promise<Executed | CutShort<Executed>> {
  const allDue = await loadDue(workspace, folder, choice);
  return executeAll(workspace, withCanary(workspace, allDue), synthetic);
}

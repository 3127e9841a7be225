import type { ErrorReport } from '../errors/datamig-error.js';
import { failureOfWarnings } from '../execute/fail-on-warning.js';
import { findProblems } from '../execute/find-problems.js';
import { openFolder } from '../history/folder.js';
import { checkOptions } from '../options/check-options.js';
import type { CheckOptions } from '../options/public-options.js';
import type { CommandResult, OwnFields } from '../results/results.js';
import { CutShort, withWorkspace } from '../workspace/with-workspace.js';

export interface CheckResult extends CommandResult {
  /** How many migration files there are. */
  files: number;
  problems: ErrorReport[];
}

/**
 * Lists all that would stop `up`, and what would make a migration rot. It writes nothing, and `ok`
 * says whether it found nothing. With no database configured, it checks the files alone.
 *
 * @example
 * for (const { message } of (await check()).problems) console.error(message);
 */
export async function check(options: CheckOptions = {}): Promise<CheckResult> {
  const checked = checkOptions('check', options);
  const blank: OwnFields<CheckResult> = { files: 0, problems: [] };
  const result = await withWorkspace(checked, blank, async (workspace) => {
    const folder = await openFolder(workspace);
    const files = folder.files.length;
    const problems: ErrorReport[] = [];
    try {
      for await (const problem of findProblems(workspace, folder)) {
        const isNew = problems.every(({ message }) => message !== problem.message);
        if (isNew) problems.push(problem.toJSON());
      }
      const failure = failureOfWarnings(workspace);
      if (failure) problems.push(failure.toJSON());
      return { files, problems };
    } catch (error) {
      return new CutShort(error, { files, problems });
    }
  });
  return { ...result, ok: result.problems.length === 0 };
}

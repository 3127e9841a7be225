import { DatamigError } from '../errors/datamig-error.js';
import type { Workspace } from '../workspace/workspace.js';

/** The error that `--fail-on-warning` makes of the warnings so far, if it names any of them. */
export function failureOfWarnings(workspace: Workspace): DatamigError | undefined {
  const { failOnWarning } = workspace.options;
  const raised = new Set(workspace.summary(true).warnings.map(({ code }) => code));
  const codes = [...raised].filter((code) => failOnWarning.includes(code));
  if (codes.length === 0) return undefined;
  return new DatamigError('CHECK_FAILED', `--fail-on-warning met ${codes.join(', ')}`, {
    hint:
      'The command ran to its end all the same. ' +
      'Remove the cause, or list after the flag only the codes that should fail.',
  });
}

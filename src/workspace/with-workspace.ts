import { resolve } from 'node:path';
import { asDatamigError } from '../errors/datamig-error.js';
import type { CheckedOptions } from '../options/check-options.js';
import { resolveOptions } from '../options/resolve-options.js';
import { loadProject } from '../project/load-project.js';
import type { CommandResult } from '../results/results.js';
import { Workspace } from './workspace.js';

/** What a command returns when an error has stopped it after it had done something. */
export class CutShort<Done> {
  readonly error: unknown;
  readonly done: Done;

  constructor(error: unknown, done: Done) {
    this.error = error;
    this.done = done;
  }
}

/**
 * Loads the project, does a command's work in a workspace, and closes that. `blank` is the result
 * of a command that has done nothing, and the work returns the fields that differ from it. An error
 * carries the result as far as it got.
 */
export async function withWorkspace<Result extends object>(
  checked: CheckedOptions,
  blank: Result,
  work: (workspace: Workspace) => Promise<NoInfer<Partial<Result> | CutShort<Partial<Result>>>>,
): Promise<CommandResult & Result> {
  let workspace: Workspace | undefined;
  let done: Partial<Result> = {};
  try {
    const { cwd, config, envFile, databaseUrl, synthetic } = resolveOptions(checked);
    const mayEmbed = synthetic !== undefined;
    const project = await loadProject(resolve(cwd), { config, envFile, databaseUrl, mayEmbed });
    workspace = new Workspace(project, checked);
    const returned = await work(workspace);
    if (returned instanceof CutShort) {
      done = returned.done;
      throw returned.error;
    }
    return { ...workspace.summary(true), ...blank, ...returned };
  } catch (thrown) {
    const error = asDatamigError(thrown);
    error.result = { ok: false, warnings: [], ...workspace?.summary(false), ...blank, ...done };
    throw error;
  } finally {
    await workspace?.close();
  }
}

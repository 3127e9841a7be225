import { existsSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { checkOptions } from '../options/check-options.js';
import type { CommandOptions } from '../options/public-options.js';
import type { CommandResult, OwnFields } from '../results/results.js';
import { detectFlavour } from '../scaffold/flavour.js';
import { literal } from '../scaffold/source-text.js';
import { render } from '../scaffold/template.js';
import { writeNew } from '../scaffold/write-new.js';
import { CutShort, withWorkspace } from '../workspace/with-workspace.js';

export interface InitResult extends CommandResult {
  created: string[];
  /** Files that were there already, and were left alone. */
  kept: string[];
}

/**
 * Writes a config, the folder of migrations and an example that does not run. It overwrites
 * nothing.
 *
 * @example
 * const { created } = await init({ dir: 'db/data-migrations' });
 */
export async function init(options: CommandOptions = {}): Promise<InitResult> {
  let checked = checkOptions('init', options);
  const newConfig = configToMake(options);
  if (newConfig) checked = checkOptions('init', { ...options, config: {} });
  const blank: OwnFields<InitResult> = { created: [], kept: [] };
  return withWorkspace(checked, blank, async (workspace) => {
    const { project, dir } = workspace;
    const flavour = detectFlavour(project.packageRoot, workspace.options);
    const templates = workspace.templatesDir;
    const configPath =
      project.path ?? newConfig ?? join(project.root, `datamig.config${flavour.extension}`);
    const dirInConfig = relative(dirname(configPath), dir).replaceAll('\\', '/') || '.';
    const created: string[] = [];
    const kept: string[] = [];
    const write = (path: string, text: string): void => {
      if (writeNew(path, text)) created.push(path);
      else kept.push(path);
    };
    try {
      write(configPath, render('config', { dir: literal(dirInConfig) }, flavour, templates));
      write(join(dir, `_example${flavour.extension}`), render('example', {}, flavour, templates));
      return { created, kept };
    } catch (error) {
      return new CutShort(error, { created, kept });
    }
  });
}

/** For `init` alone, `--config` may name a file that does not exist yet. */
function configToMake({ config, cwd = '' }: CommandOptions): string | undefined {
  if (typeof config !== 'string') return undefined;
  const path = resolve(cwd, config);
  return existsSync(path) ? undefined : path;
}

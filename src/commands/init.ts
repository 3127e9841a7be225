import { existsSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { detectFlavour } from '../scaffold/flavour.js';
import { literal } from '../scaffold/source-text.js';
import { render } from '../scaffold/template.js';
import { writeNew } from '../scaffold/write-new.js';
import type { CommandResult } from '../workspace/results.js';
import {
  assertOptions,
  type CommandOptions,
  commandFields,
  runCommand,
} from '../workspace/workspace.js';

export interface InitResult extends CommandResult {
  created: string[];
  /** Files that were there already, and were left alone. */
  kept: string[];
}

/**
 * Writes a config, the folder of migrations and an example that does not run. It overwrites nothing.
 *
 * @example
 * const { created } = await init({ dir: 'db/data-migrations' });
 */
export async function init(options: CommandOptions = {}): Promise<InitResult> {
  assertOptions(options, commandFields);
  const result: Pick<InitResult, 'created' | 'kept'> = { created: [], kept: [] };
  // Here --config may name the file to make.
  const wanted =
    typeof options.config === 'string' ? resolve(options.cwd ?? '', options.config) : undefined;
  const fresh = wanted && !existsSync(wanted) ? wanted : undefined;
  return runCommand(
    fresh ? { ...options, config: {} } : options,
    result,
    async ({ project, config, dir }) => {
      const flavour = detectFlavour(project.packageRoot, config);
      const templates = config.templates && resolve(project.root, config.templates);
      const write = (path: string, text: string): void =>
        void result[writeNew(path, text) ? 'created' : 'kept'].push(path);
      const configPath =
        project.path ?? fresh ?? join(project.root, `datamig.config${flavour.extension}`);
      write(
        configPath,
        render(
          'config',
          { dir: literal(relative(join(configPath, '..'), dir).replaceAll('\\', '/') || '.') },
          flavour,
          templates,
        ),
      );
      write(join(dir, `_example${flavour.extension}`), render('example', {}, flavour, templates));
    },
  );
}

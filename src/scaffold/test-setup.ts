import { isAbsolute } from 'node:path';
import { nodeCommand, programCommand } from '../input/package-manager.js';
import { dependsOn } from '../input/packages.js';
import { shellWord } from '../input/shell-word.js';
import type { Flavour } from './flavour.js';
import { pathInCommand } from './paths.js';
import { type RunnerConfig, runnerConfigOf } from './runner-config.js';

/** How the tests of migrations are run in a project. */
export interface TestSetup {
  /** A file that the command needs. */
  config: RunnerConfig | undefined;
  /** The command, less the test file. */
  command: string;
  commandFor(testFile: string): string;
}

export function testSetupOf(
  flavour: Flavour,
  { cwd, packageRoot, dir }: { cwd: string; packageRoot: string; dir: string },
): TestSetup {
  const config = runnerConfigOf(flavour, packageRoot, dir);
  const command = commandOf(flavour, config && pathInCommand(config.path, cwd, packageRoot));
  return {
    config,
    command,
    commandFor(testFile) {
      let path = pathInCommand(testFile, cwd, packageRoot);
      // Bun takes any other argument for a filter on the files below its configured root.
      if (flavour.testRunner === 'bun' && !isAbsolute(path)) path = `./${path}`;
      return `${command} ${shellWord(path)}`;
    },
  };
}

function commandOf(flavour: Flavour, config: string | undefined): string {
  const { packages, testRunner, isModule, language } = flavour;
  const flags = config === undefined ? '' : ` --config ${shellWord(config)}`;
  switch (testRunner) {
    case 'vitest':
      return `${programCommand(packages, 'vitest')} run${flags}`;
    case 'jest': {
      const command = `${programCommand(packages, 'jest')}${flags}`;
      if (isModule && language === 'js') return `NODE_OPTIONS=--experimental-vm-modules ${command}`;
      return command;
    }
    case 'bun':
      return 'bun test';
    case 'node':
      return nodeTestCommand(flavour);
  }
}

function nodeTestCommand({ packages, packageManager, language }: Flavour): string {
  if (language === 'js') return `${nodeCommand(packages)} --test`;
  if (dependsOn(packages, 'tsx')) return `${nodeCommand(packages)} --import tsx --test`;
  // Only npm puts the programs of datamig's own dependencies within the project's reach.
  if (packageManager === 'npm') return 'npx jiti';
  return programCommand(packages, 'datamig-test', 'datamig');
}

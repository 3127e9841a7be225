import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import type { CommandName } from '../options/option-spec.js';
import { packageFile } from '../scaffold/package-file.js';
import { flagsOf } from './flags.js';
import { runnable } from './runnable.js';

export type CliCommandName = Exclude<CommandName, 'runSlice' | 'runMigration'>;

/** A command as it was typed: its options under the names that the library gives them. */
export interface Invocation {
  command: CliCommandName;
  options: Record<string, unknown>;
}

interface CommandHelp {
  name: CliCommandName;
  /** It is passed on as the option of the same name. */
  argument?: string;
  description: string;
  examples: string[];
}

const commands: readonly CommandHelp[] = [
  { name: 'init', description: 'write a config, the folder and an example', examples: ['init'] },
  {
    name: 'new',
    argument: '<name>',
    description: 'write a migration and its test',
    examples: ['new backfill_names --table users --columns name,full_name'],
  },
  {
    name: 'up',
    argument: '[name]',
    description: 'apply pending migrations, or rehearse them',
    examples: [
      'up --dry-run --diff 3',
      'up --workers 4 --max-replica-lag 10s',
      "up --schema 'tenant_*'",
    ],
  },
  {
    name: 'down',
    argument: '[name]',
    description: 'revert the last applied migration, or the named one',
    examples: ['down --dry-run', 'down --to suffix_things'],
  },
  {
    name: 'status',
    argument: '[name]',
    description: 'show states, and the progress of what is running',
    examples: ['status --check', 'status --watch'],
  },
  {
    name: 'check',
    description: 'find broken files, edits, drift and application imports',
    examples: ['check'],
  },
  {
    name: 'mark',
    argument: '[names...]',
    description: 'change the ledger only',
    examples: [
      'mark --all --as applied',
      'mark --to trim_names',
      'mark backfill_names --as pending',
    ],
  },
  {
    name: 'pause',
    argument: '<name>',
    description: 'stop a migration after its current batch, from any machine',
    examples: ['pause backfill_names'],
  },
  {
    name: 'resume',
    argument: '<name>',
    description: 'lift a pause',
    examples: ['resume backfill_names && datamig up'],
  },
  {
    name: 'prune',
    argument: '[name]',
    description: 'delete the values that undo has stored',
    examples: ['prune --older-than 30d'],
  },
];

function showExamples(examples: readonly string[]): string {
  const lines = examples.map((example) => runnable(`  datamig ${example}`, []));
  return ['\nExample:', ...lines].join('\n');
}

/** The commands and their flags. It only parses, and tells `chosen` what was typed. */
export function createProgram(chosen: (invocation: Invocation) => void): Command {
  const manifest: { version: string } = JSON.parse(
    readFileSync(packageFile('package.json'), 'utf8'),
  );
  const firstSteps = ['new trim_names --table users', 'up --dry-run --diff', 'up'];
  const program = new Command('datamig')
    .description('Data migrations for PostgreSQL: rehearse them, then run them in batches.')
    .version(manifest.version)
    .exitOverride()
    .configureOutput({ outputError: () => undefined })
    .addHelpText('after', () => showExamples(firstSteps));

  for (const { name, argument, description, examples } of commands) {
    const command = program
      .command(name)
      .description(description)
      .addHelpText('after', () => showExamples(examples));
    if (argument) command.argument(argument);
    for (const flag of flagsOf(name)) command.addOption(flag);
    command.optionsGroup('All commands:').helpOption('-h, --help', 'show this help');
    command.action(() => {
      const options = { ...command.opts() };
      const [registered] = command.registeredArguments;
      if (registered) options[registered.name()] = command.processedArgs[0];
      chosen({ command: name, options });
    });
  }
  return program;
}

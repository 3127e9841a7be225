import { readFileSync } from 'node:fs';
import { Command, InvalidArgumentError, Option } from 'commander';
import { aDuration } from '../input/duration.js';
import { packageFile } from '../scaffold/package-file.js';

/** A command as it was typed: its options under the names that the library gives them. */
export interface Invocation {
  command: string;
  options: Record<string, unknown>;
}

function whole(text: string): number {
  if (/^-?\d[\d_]*$/.test(text)) return Number(text.replaceAll('_', ''));
  throw new InvalidArgumentError('It must be a whole number.');
}

function duration(text: string): string {
  if (aDuration[1](text)) return text;
  throw new InvalidArgumentError(`It must be ${aDuration[0]}.`);
}

function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

function tablePattern(
  text: string,
  earlier: Record<string, string[]> = {},
): Record<string, string[]> {
  const [, key, pattern] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (!key || !pattern)
    throw new InvalidArgumentError(
      'It must be a table key and a pattern, such as things=things_*.',
    );
  return { ...earlier, [key]: repeated(pattern, Object.hasOwn(earlier, key) ? earlier[key] : []) };
}

function withSchema(command: Command): Command {
  return command
    .optionsGroup('Targets:')
    .option('--schema <pattern>', 'each matching schema (repeats)', repeated);
}

function withTargets(command: Command): Command {
  return withSchema(command).option(
    '--table <key=pattern>',
    'each matching table, for one named migration (repeats)',
    tablePattern,
  );
}

function withRunOptions(command: Command): Command {
  return withTargets(command)
    .optionsGroup('Limits:')
    .option('--timeout <duration>', 'limit of each transaction, such as 30s', duration)
    .option('--lock-timeout <duration>', 'longest wait for a lock', duration)
    .option('--retries <n>', 'retries after a passing fault (default: 8)', whole)
    .option('--batch-size <n>', 'rows in each batch (default: adaptive)', whole)
    .option('--batch-target <duration>', 'time to aim at for each batch (default: 100ms)', duration)
    .optionsGroup('Pace, for per-batch migrations:')
    .option('--workers <n>', 'connections working at once (default: 1)', whole)
    .option('--sleep <duration>', 'rest between batches', duration)
    .option('--max-rows-per-second <n>', 'cap on the rate, over all workers', whole)
    .option('--max-replica-lag <duration>', 'wait while a replica is further behind', duration)
    .optionsGroup('Dry run:')
    .option('--dry-run', 'rehearse on temp copies; writes nothing')
    .option('--diff [n]', 'show n changed rows of each table (default: 5)', whole)
    .option('--sample <n>', 'copy only about n rows of each table', whole)
    .option('--skip-trigger <name>', 'leave a trigger off the copies (repeats)', repeated)
    .option('--markdown <file>', 'append a summary to the file');
}

/** The commands and their flags. It only parses: `chosen` is told what to run. */
export function createProgram(chosen: (invocation: Invocation) => void): Command {
  const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as {
    version: string;
  };
  const program = new Command('datamig')
    .description('Data migrations for PostgreSQL: rehearse them, then run them in batches.')
    .version(version)
    .exitOverride()
    .configureOutput({ outputError: () => undefined })
    .addHelpText(
      'after',
      '\nExample:\n  datamig new trim_names --table users\n  datamig up --dry-run --diff\n  datamig up',
    );
  const add = (usage: string, description: string, examples: string[]): Command =>
    program
      .command(usage)
      .description(description)
      .addHelpText(
        'after',
        `\nExample:\n${examples.map((example) => `  datamig ${example}`).join('\n')}`,
      );

  add('init', 'write a config, the folder and an example', ['init']);
  add('new <name>', 'write a migration and its test', [
    'new backfill_names --table users --columns name,full_name',
  ])
    .option('--table <name>', "freeze this live table's schema (repeats)", repeated)
    .option('--columns <list>', 'narrow their tables to these and the key', repeated)
    .addOption(
      new Option('--test-runner <name>', "default: the project's").choices([
        'vitest',
        'jest',
        'node',
      ]),
    )
    .addOption(new Option('--language <name>', "default: the project's").choices(['ts', 'js']));
  withRunOptions(
    add('up [name]', 'apply pending migrations, or rehearse them', [
      'up --dry-run --diff 3',
      'up --workers 4 --max-replica-lag 10s',
      "up --schema 'tenant_*'",
    ])
      .option('--to <name>', 'stop after this migration')
      .option('--allow-out-of-order', 'run one that is older than an applied one'),
  )
    .option('--synthetic <n>', 'use n generated rows in place of copies', whole)
    .option('--seed <n>', 'repeat the rows of an earlier --synthetic', whole);
  withRunOptions(
    add('down [name]', 'revert the last applied migration, or the named one', [
      'down --dry-run',
      'down --to suffix_things',
    ])
      .option('--to <name>', 'revert all that are later than this one')
      .option('--allow-out-of-order', 'revert one beneath a later one'),
  );
  withTargets(
    add('status [name]', 'show states, and the progress of what is running', [
      'status --check',
    ]).option('--check', 'exit with 3 unless all are applied and unedited'),
  );
  withSchema(add('check', 'find broken files, edits, drift and application imports', ['check']));
  withTargets(
    add('mark [names...]', 'change the ledger only', [
      'mark --all --as applied',
      'mark backfill_names --as pending',
    ])
      .addOption(
        new Option('--as <state>', 'what to record')
          .choices(['applied', 'pending'])
          .makeOptionMandatory(),
      )
      .option('--all', 'every migration'),
  );
  add('pause <name>', 'stop a migration after its current batch, from any machine', [
    'pause backfill_names',
  ]);
  add('resume <name>', 'lift a pause', ['resume backfill_names && datamig up']);

  for (const command of program.commands) {
    if (['up', 'down', 'check', 'mark', 'pause', 'resume'].includes(command.name())) {
      command
        .optionsGroup('Replication:')
        .option('--allow-published-ledger', 'subscribers are ready for its tables');
    }
    command
      .optionsGroup('All commands:')
      .option('--database-url <url>', 'default: the config, DATABASE_URL or PG*')
      .option('--config <file>', 'default: datamig.config.* in the project')
      .option('--dir <folder>', 'default: data-migrations')
      .option('--json', 'print one JSON document on stdout')
      .helpOption('-h, --help', 'show this help')
      .action(() => {
        const named = command.registeredArguments.map((argument, index) => [
          argument.name(),
          command.processedArgs[index],
        ]);
        chosen({
          command: command.name(),
          options: { ...command.opts(), ...Object.fromEntries(named) },
        });
      });
  }
  return program;
}

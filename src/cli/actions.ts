import { asDatamigError, type DatamigError } from '../errors/datamig-error.js';
import { assertCompatible } from '../options/check-options.js';
import type { OptionsByCommand } from '../options/public-options.js';
import type { CommandResult, RunResult } from '../results/results.js';
import type { CliCommandName } from './program.js';
import type { Reporter } from './reporter.js';
import { runnable } from './runnable.js';
import { showLeftPending } from './show-left-pending.js';
import { type MigratingCommand, summaryOf, titleOf } from './show-results.js';
import { count, printable } from './terminal.js';

type CliActions = {
  [Name in CliCommandName]: (
    options: OptionsByCommand[Name],
    reporter: Reporter,
  ) => Promise<CommandResult>;
};

/**
 * Each calls one function of the library and prints its result. The functions are imported on
 * demand, to keep start-up short.
 */
const actions: CliActions = {
  async init(options, reporter) {
    const { init } = await import('../commands/init.js');
    const result = await init(options);
    const { showInit } = await import('./show-scaffold.js');
    reporter.result(showInit(reporter.out, result));
    return result;
  },
  async new(options, reporter) {
    const { newMigration } = await import('../commands/new-migration.js');
    const result = await newMigration(options);
    const { showNew } = await import('./show-scaffold.js');
    reporter.result(showNew(reporter.out, result, options));
    return result;
  },
  async up(options, reporter) {
    const { up } = await import('../commands/up.js');
    return migrate('up', up, options, reporter);
  },
  async down(options, reporter) {
    const { down } = await import('../commands/down.js');
    return migrate('down', down, options, reporter);
  },
  async status({ watch, ...options }: OptionsByCommand['status'] & { watch?: boolean }, reporter) {
    const { status } = await import('../commands/status.js');
    const { showStatus } = await import('./show-status.js');
    const read = watch ? (await import('./watch/watch.js')).watch : status;
    const result = await read(options, reporter);
    reporter.result(showStatus(reporter.out, result));
    return result;
  },
  async check(options, reporter) {
    const { check } = await import('../commands/check.js');
    const { showCheck } = await import('./show-status.js');
    const result = await check(options);
    reporter.result(showCheck(reporter.out, result));
    return result;
  },
  async mark(options, reporter) {
    const { mark } = await import('../commands/mark.js');
    const result = await mark(options);
    const lines = result.migrations.map((each) => `${each.status} ${titleOf(each)}`);
    const summary = `Marked ${count(lines.length, 'record')}. No table was touched.`;
    reporter.result([...lines, summary].join('\n'));
    return result;
  },
  async pause(options, reporter) {
    const { pause } = await import('../commands/pause.js');
    const result = await pause(options);
    const effect = 'Its runners stop after their current batch; a single transaction rolls back.';
    reporter.result(reporter.out.paragraph(`Paused ${nameOf(result)}. ${effect}`));
    return result;
  },
  async resume(options, reporter) {
    const { resume } = await import('../commands/pause.js');
    const result = await resume(options);
    const advice = runnable('Run datamig up to go on; a job queue goes on by itself.');
    reporter.result(reporter.out.paragraph(`${nameOf(result)} is not paused now. ${advice}`));
    return result;
  },
  async prune(options, reporter) {
    const { prune } = await import('../commands/prune.js');
    const { showUndoSize } = await import('./show-status.js');
    const result = await prune(options);
    const lines = result.pruned.map((each) => `pruned ${titleOf(each)}: ${showUndoSize(each)}`);
    reporter.result(lines.join('\n') || 'Nothing to prune.');
    return result;
  },
};

export function act<Name extends CliCommandName>(
  command: Name,
  options: object,
  reporter: Reporter,
): Promise<CommandResult> {
  // The library checks its options itself.
  return actions[command](options as OptionsByCommand[Name], reporter);
}

function nameOf({ migrations }: RunResult): string {
  return printable(migrations[0]?.name ?? '');
}

async function migrate(
  name: MigratingCommand,
  command: (options: OptionsByCommand['down']) => Promise<RunResult>,
  { markdown: path, ...options }: OptionsByCommand['down'] & { markdown?: string },
  reporter: Reporter,
): Promise<RunResult> {
  let append: ((result: RunResult, error?: DatamigError) => void) | undefined;
  if (path !== undefined) {
    assertCompatible(name, { markdown: path, dryRun: options.dryRun });
    const { appendMarkdown, markdownReport } = await import('./markdown.js');
    // A path that cannot be written is better found before the dry run than after it.
    appendMarkdown(path, '');
    append = (result, error) => appendMarkdown(path, markdownReport(result, error?.toJSON(), name));
  }
  await reporter.prepareForRun(options.diff !== undefined);
  const result = await command(options).catch(async (thrown: unknown) => {
    const error = asDatamigError(thrown);
    await reporter.sumUp(error.result ?? {});
    append?.({ ok: false, dryRun: true, warnings: [], migrations: [], ...error.result }, error);
    throw error;
  });
  await reporter.sumUp(result);
  append?.(result);
  const summary = reporter.out.paragraph(summaryOf(result, name));
  reporter.result([summary, ...showLeftPending(reporter.out, result)].join('\n'));
  return result;
}

import type { MarkOptions } from '../commands/mark.js';
import type { NewOptions } from '../commands/new-migration.js';
import type { PauseOptions } from '../commands/pause.js';
import { asDatamigError, DatamigError } from '../errors/datamig-error.js';
import type { CommandResult, RunResult } from '../workspace/results.js';
import type { Reporter } from './reporter.js';
import { showCheck, showStatus, summaryOf, titleOf } from './show-results.js';
import { count, printable, showPath } from './terminal.js';

type Options = Record<string, unknown>;
type Action = (options: Options, reporter: Reporter) => Promise<CommandResult>;

/** Each calls one function of the library and prints its result. They load on demand, to keep start-up short. */
export const actions: Record<string, Action> = {
  async init(options, reporter) {
    const result = await (await import('../commands/init.js')).init(options);
    reporter.result(
      [
        ...listFiles('created', result.created),
        ...listFiles('kept', result.kept),
        'Next: datamig new <name> --table <table>',
      ].join('\n'),
    );
    return result;
  },
  async new(options, reporter) {
    const result = await (await import('../commands/new-migration.js')).newMigration(
      options as unknown as NewOptions,
    );
    const test = printable(showPath(result.created[1] as string));
    reporter.result(
      [
        ...listFiles('created', result.created),
        `Run its test with:\n  ${result.testCommand} ${/\s/.test(test) ? `'${test}'` : test}`,
      ].join('\n'),
    );
    return result;
  },
  up: async (options, reporter) =>
    run((await import('../commands/up.js')).up, 'apply', options, reporter),
  down: async (options, reporter) =>
    run((await import('../commands/down.js')).down, 'revert', options, reporter),
  async status(options, reporter) {
    const result = await (await import('../commands/status.js')).status(options);
    reporter.result(showStatus(reporter.out, result));
    return result;
  },
  async check(options, reporter) {
    const result = await (await import('../commands/check.js')).check(options);
    reporter.result(showCheck(reporter.out, result));
    return result;
  },
  async mark(options, reporter) {
    const result = await (await import('../commands/mark.js')).mark(
      options as unknown as MarkOptions,
    );
    const summary = `Marked ${count(result.migrations.length, 'record')}. No table was touched.`;
    reporter.result(
      [
        ...result.migrations.map((migration) => `${migration.status} ${titleOf(migration)}`),
        summary,
      ].join('\n'),
    );
    return result;
  },
  async pause(options, reporter) {
    const result = await (await import('../commands/pause.js')).pause(
      options as unknown as PauseOptions,
    );
    reporter.result(
      reporter.out.paragraph(
        `Paused ${nameOf(result)}. Its runners stop after their current batch; a single transaction rolls back.`,
      ),
    );
    return result;
  },
  async resume(options, reporter) {
    const result = await (await import('../commands/pause.js')).resume(
      options as unknown as PauseOptions,
    );
    reporter.result(
      reporter.out.paragraph(
        `${nameOf(result)} is not paused now. Run datamig up to go on; a job queue goes on by itself.`,
      ),
    );
    return result;
  },
};

function nameOf({ migrations }: RunResult): string {
  return printable(migrations[0]?.name ?? '');
}

function listFiles(what: string, paths: readonly string[]): string[] {
  return paths.map((path) => `${what} ${printable(showPath(path))}`);
}

async function run(
  command: (options: Options) => Promise<RunResult>,
  verb: 'apply' | 'revert',
  { markdown: path, ...options }: Options,
  reporter: Reporter,
): Promise<RunResult> {
  let append: ((result: RunResult, error?: DatamigError) => void) | undefined;
  if (typeof path === 'string') {
    if (!options.dryRun)
      throw new DatamigError('USAGE', '--markdown works only in a dry run', {
        hint: 'Add --dry-run. Nothing was run.',
      });
    const { appendMarkdown, markdownReport } = await import('./markdown.js');
    // A path that cannot be written is better found before the run than after it.
    appendMarkdown(path, '');
    append = (result, error) => appendMarkdown(path, markdownReport(result, error?.toJSON(), verb));
  }
  await reporter.prepareForRun(options.diff !== undefined);
  const result = await command(options).catch((thrown: unknown) => {
    const error = asDatamigError(thrown);
    append?.({ ok: false, dryRun: true, warnings: [], migrations: [], ...error.result }, error);
    throw error;
  });
  append?.(result);
  reporter.result(reporter.out.paragraph(summaryOf(result, verb)));
  return result;
}

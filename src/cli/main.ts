import { inspect } from 'node:util';
import { type Command, CommanderError } from 'commander';
import { asDatamigError, DatamigError, type ErrorReport } from '../errors/datamig-error.js';
import { usage } from '../errors/usage.js';
import { act } from './actions.js';
import { createProgram, type Invocation } from './program.js';
import { type OutputFormat, Reporter } from './reporter.js';
import { Signals } from './signals.js';
import { watchProcess } from './watch-process.js';

/** Runs the command line, and gives its exit code once all output is written. */
export async function main(args: readonly string[]): Promise<number> {
  const reporter = await Reporter.open(formatOf(args));
  const signals = new Signals(reporter, { isQuiet: args.includes('--watch') });
  let exitCode = 0;
  try {
    const invocation = parse(args);
    if (invocation) exitCode = await execute(invocation, reporter, signals);
  } catch (thrown) {
    const error = asDatamigError(thrown);
    const report: ErrorReport = JSON.parse(withoutPasswords(JSON.stringify(error)));
    reporter.error(report);
    if (process.env.DATAMIG_DEBUG) {
      reporter.note(withoutPasswords(inspect(error.cause ?? error.stack)));
    }
    reporter.json({
      ok: false,
      dryRun: args.includes('--dry-run'),
      warnings: [],
      migrations: [],
      ...error.result,
      error: report,
    });
    exitCode = error.code === 'INTERRUPTED' ? signals.exitCode : error.exitCode;
  }
  await reporter.close();
  return exitCode;
}

/** It is read before the arguments are parsed, so that an error in them has the right format. */
function formatOf(args: readonly string[]): OutputFormat {
  const hasJsonLog = args.some(
    (arg, index) =>
      arg === '--log-format=json' || (arg === '--log-format' && args[index + 1] === 'json'),
  );
  if (!args.includes('--json')) return { json: 'none', hasJsonLog };
  return { json: args.includes('--watch') ? 'lines' : 'document', hasJsonLog };
}

/**
 * A URL can turn up where it was not meant to, as a misspelt flag's value or a migration's name.
 */
function withoutPasswords(text: string): string {
  return text
    .replace(/(\bpostgres(?:ql)?:\/+[^\s:@"]*:)[^\s"]*@/gi, '$1***@')
    .replace(/(\bpassword=)[^\s&"\\]+/gi, '$1***');
}

/** Gives nothing where commander has printed the help or the version. */
function parse(args: readonly string[]): Invocation | undefined {
  let invocation: Invocation | undefined;
  const program = createProgram((chosen) => {
    invocation = chosen;
  });
  try {
    program.parse(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode === 0) return undefined;
    throw usageError(error, args, program);
  }
  return invocation;
}

function usageError(
  error: CommanderError,
  args: readonly string[],
  program: Command,
): DatamigError {
  let reason = error.message.replace(/^error: /, '').replace(/\n\((.*)\)/, '. $1');
  // The value of a parameter may be sensitive.
  reason = reason.replace(/(--param <name=value>' argument) '.*' (is invalid)/s, '$1 $2');
  reason = reason.replace(/(unknown option '--[\w-]+)=.*=.*'/s, "$1'");
  if (error.code === 'commander.help') reason = 'Give a command';
  const command = program.commands.find((candidate) => args.includes(candidate.name()));
  if (!command) return usage(reason);
  const hint = `See datamig ${command.name()} --help.`;
  if (args[0]?.startsWith('-')) return usage(reason, `Flags go after the command. ${hint}`);
  return usage(reason, hint);
}

async function execute(
  { command, options: { json: _, logFormat: __, ...flags } }: Invocation,
  reporter: Reporter,
  signals: Signals,
): Promise<number> {
  reporter.captureConsole();
  const options = { ...flags, ...signals.options, onEvent: reporter.onEvent };
  const result = await watchProcess(signals, () => act(command, options, reporter));
  if (result.ok) {
    reporter.json(result);
    return 0;
  }
  const reason =
    command === 'check' ? 'Problems were found' : 'Not all migrations are applied and unedited';
  const error = new DatamigError('CHECK_FAILED', reason, { hint: 'See problems and migrations.' });
  reporter.json({ ...result, error });
  return error.exitCode;
}

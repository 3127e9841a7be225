import { inspect } from 'node:util';
import { CommanderError } from 'commander';
import { asDatamigError, DatamigError, messageOf } from '../errors/datamig-error.js';
import { actions } from './actions.js';
import { createProgram, type Invocation } from './program.js';
import { Reporter } from './reporter.js';
import { showError } from './show-results.js';
import { Signals } from './signals.js';

/** Runs the command line, and gives its exit code once all output is written. */
export async function main(args: readonly string[]): Promise<number> {
  const reporter = await Reporter.open(args.includes('--json'));
  const signals = new Signals(reporter);
  let exitCode = 0;
  try {
    const invocation = parse(args);
    if (invocation) exitCode = await execute(invocation, reporter, signals);
  } catch (thrown) {
    const error = asDatamigError(thrown);
    const report = JSON.parse(withoutPasswords(JSON.stringify(error))) as ReturnType<
      DatamigError['toJSON']
    >;
    reporter.note(showError(reporter.err, report));
    if (process.env.DATAMIG_DEBUG)
      reporter.note(withoutPasswords(inspect(error.cause ?? error.stack)));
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

/** A URL can turn up where it was not meant to, as a misspelt flag's value or a migration's name. */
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
    const command = program.commands.find((candidate) => args.includes(candidate.name()))?.name();
    const reason =
      error.code === 'commander.help'
        ? 'Give a command'
        : error.message.replace(/^error: /, '').replace(/\n\((.*)\)/, '. $1');
    const isMisplaced = command !== undefined && args[0]?.startsWith('-');
    throw new DatamigError('USAGE', reason, {
      hint: `${isMisplaced ? 'Flags go after the command. ' : ''}See datamig ${command ? `${command} ` : ''}--help.`,
    });
  }
  return invocation;
}

async function execute(
  { command, options: { json: _, ...options } }: Invocation,
  reporter: Reporter,
  signals: Signals,
): Promise<number> {
  reporter.captureConsole();
  // Kysely's own frames would otherwise push the migration's line off the stack.
  Error.stackTraceLimit = 30;
  // An error that a migration leaves for nobody to catch cancels the batch, so that it is reported and nothing commits.
  let stray: DatamigError | undefined;
  process.on('uncaughtException', (cause) => {
    stray ??=
      cause instanceof DatamigError
        ? cause
        : new DatamigError('CALLBACK_FAILED', `Uncaught: ${messageOf(cause)}`, {
            hint: 'Await each promise in the migration.',
            cause,
          });
    signals.cancel();
  });
  // Exit code 0 would tell a deploy that all was applied.
  process.exit = () => {
    throw new Error('process.exit() was called in the middle of a command');
  };
  const hung = new Promise<never>((_resolve, reject) => {
    const give = (error: DatamigError) => () => reject(error);
    process.once(
      'beforeExit',
      give(
        new DatamigError(
          'CALLBACK_FAILED',
          'A promise of the migration or the config never settles',
          {
            hint: 'Correct it.',
          },
        ),
      ),
    );
    void signals.abandoned.then(
      give(
        new DatamigError('INTERRUPTED', 'Stopped on request', {
          hint: 'The server rolls back the open batch. Run the same command again to go on.',
        }),
      ),
    );
  });
  const running = actions[command]?.(
    { ...options, ...signals.options, onEvent: reporter.onEvent },
    reporter,
  );
  const result = await Promise.race([running, hung]).catch((error: unknown) => {
    throw stray
      ? Object.assign(stray.at(asDatamigError(error).place), {
          result: asDatamigError(error).result,
        })
      : error;
  });
  if (stray) throw Object.assign(stray, { result: { ...result, ok: false } });
  const found = new DatamigError(
    'CHECK_FAILED',
    command === 'check' ? 'Problems were found' : 'Not all migrations are applied and unedited',
    {
      hint: 'See problems and migrations.',
    },
  );
  reporter.json(result?.ok ? result : { ...result, error: found });
  return result?.ok ? 0 : found.exitCode;
}

import { asDatamigError, DatamigError, messageOf } from '../errors/datamig-error.js';
import type { CommandResult } from '../results/results.js';
import type { Signals } from './signals.js';

/**
 * Does a command, and turns into its error whatever a migration or a config does to the process: an
 * uncaught error, a call of `process.exit`, or a promise that never settles.
 */
export async function watchProcess(
  signals: Signals,
  command: () => Promise<CommandResult>,
): Promise<CommandResult> {
  // Kysely's own frames would otherwise push the migration's line off the stack.
  Error.stackTraceLimit = 30;
  let uncaught: DatamigError | undefined;
  process.on('uncaughtException', (cause) => {
    uncaught ??= explainUncaught(cause);
    // The batch is cancelled, so that nothing commits after the error.
    signals.cancel();
  });
  // Exit code 0 would tell a deploy that all was applied.
  process.exit = () => {
    throw new Error('process.exit() was called in the middle of a command');
  };

  const hang = rejectOnHang(signals);
  const result = await Promise.race([command(), hang]).catch((thrown: unknown) => {
    if (!uncaught) throw thrown;
    // What was thrown comes of our own cancel, but it knows where the command had got to.
    const cancelled = asDatamigError(thrown);
    uncaught.result = cancelled.result;
    throw uncaught.at(cancelled.place);
  });
  if (!uncaught) return result;
  uncaught.result = { ...result, ok: false };
  throw uncaught;
}

function explainUncaught(cause: unknown): DatamigError {
  if (cause instanceof DatamigError) return cause;
  const hint = 'Await each promise in the migration.';
  return new DatamigError('CALLBACK_FAILED', `Uncaught: ${messageOf(cause)}`, { hint, cause });
}

/** Rejects when Node.js has nothing left to wait for, or when a cancel has gone unanswered. */
function rejectOnHang(signals: Signals): Promise<never> {
  return new Promise((_resolve, reject) => {
    process.once('beforeExit', () => {
      const reason = 'A promise of the migration or the config never settles';
      reject(new DatamigError('CALLBACK_FAILED', reason, { hint: 'Correct it.' }));
    });
    void signals.abandoned.then(() => {
      const hint = 'The server rolls back the open batch. Run the same command again to go on.';
      reject(new DatamigError('INTERRUPTED', 'Stopped on request', { hint }));
    });
  });
}

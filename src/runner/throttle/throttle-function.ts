import { DatamigError, messageOf } from '../../errors/datamig-error.js';
import type { ThrottleSignal } from './signal.js';

/** Gives a reason to wait, or true to wait without one, or anything false to go on. */
type Ask = () => unknown;

/** Waits while the user's own function says so. */
export function throttleFunction({ ask }: { ask?: Ask | undefined }): ThrottleSignal | undefined {
  if (!ask) return undefined;
  return async ({ control }) => {
    const answer = await askUntilStopped(ask, control.stop);
    if (!answer) return undefined;
    return typeof answer === 'string' ? answer : 'the throttle function';
  };
}

/** A function that never answers must not keep the run from stopping. */
async function askUntilStopped(ask: Ask, stop: AbortSignal | undefined): Promise<unknown> {
  const answered = new AbortController();
  const stopped = new Promise((resolve) =>
    stop?.addEventListener('abort', resolve, { signal: answered.signal }),
  );
  try {
    stop?.throwIfAborted();
    return await Promise.race([ask(), stopped]);
  } catch (cause) {
    if (cause === stop?.reason) throw cause;
    throw new DatamigError('CALLBACK_FAILED', `The throttle function failed: ${messageOf(cause)}`, {
      hint: 'Correct it in the config, then run the command again.',
      cause,
    });
  } finally {
    answered.abort();
  }
}

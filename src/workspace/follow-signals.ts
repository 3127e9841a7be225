import { setMaxListeners } from 'node:events';
import { DatamigError } from '../errors/datamig-error.js';

export interface FollowingSignal {
  signal: AbortSignal;
  /** Stops listening to the caller's signals, which may outlive the command. */
  release(): void;
}

/** Makes a signal that is aborted when any of the caller's is, with our own error as its reason. */
export function followSignals(...signals: (AbortSignal | undefined)[]): FollowingSignal {
  const controller = new AbortController();
  const interrupt = (): void => {
    const hint = 'No batch is half done. Run the same command again to go on.';
    controller.abort(new DatamigError('INTERRUPTED', 'Stopped on request', { hint }));
  };
  setMaxListeners(0, controller.signal);
  for (const signal of signals) signal?.addEventListener('abort', interrupt);
  if (signals.some((signal) => signal?.aborted)) interrupt();
  const release = (): void => {
    for (const signal of signals) signal?.removeEventListener('abort', interrupt);
  };
  return { signal: controller.signal, release };
}

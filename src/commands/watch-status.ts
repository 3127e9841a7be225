import { DatamigError } from '../errors/datamig-error.js';
import { openFolder } from '../history/folder.js';
import { checkOptions } from '../options/check-options.js';
import type { StatusOptions } from '../options/public-options.js';
import type { OwnFields } from '../results/results.js';
import type { RunControl } from '../runner/control.js';
import { withRetries } from '../runner/retry.js';
import { sleep } from '../runner/sleep.js';
import { CutShort, withWorkspace } from '../workspace/with-workspace.js';
import { readStatus, type StatusResult, withVerdict } from './status.js';

export interface StatusWatcher {
  /** Called with each reading but the last. */
  onStatus(status: StatusResult): void;
  onRetry(message: string): void;
}

const lookEveryMs = 1000;
/** About two minutes' worth, so that a watch outlasts a failover. */
const retries = 30;

/** Reads the status once a second until nothing is running, and gives the last reading. */
export async function watchStatus(
  options: StatusOptions,
  watcher: StatusWatcher,
): Promise<StatusResult> {
  const blank: OwnFields<StatusResult> = { migrations: [], problems: [] };
  const last = await withWorkspace(checkOptions('status', options), blank, async (workspace) => {
    const { database, stop } = workspace;
    const folder = await openFolder(workspace);
    const control: RunControl = {
      transactions: database,
      retries,
      stop,
      emit: (event) => event.type === 'retry' && watcher.onRetry(event.message),
    };
    const look = async (): Promise<OwnFields<StatusResult>> => {
      const reading = await readStatus(workspace, folder);
      if (reading instanceof CutShort) throw reading.error;
      return reading;
    };

    let reading = await look();
    // Nothing is running for a moment between two migrations, so it takes two idle readings to end.
    let wasRunning = false;
    try {
      while (wasRunning || isRunning(reading)) {
        wasRunning = isRunning(reading);
        watcher.onStatus(withVerdict(options, { ...workspace.summary(true), ...reading }));
        await sleep(lookEveryMs, stop);
        reading = await withRetries(control, look);
      }
    } catch (error) {
      return new CutShort(stop.aborted ? stoppedWatching() : error, reading);
    }
    return reading;
  });
  return withVerdict(options, last);
}

function isRunning({ migrations }: OwnFields<StatusResult>): boolean {
  return migrations.some(({ status }) => status === 'running');
}

function stoppedWatching(): DatamigError {
  return new DatamigError('INTERRUPTED', 'Stopped watching', { hint: 'The migrations go on.' });
}

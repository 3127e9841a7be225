import type { StatusResult } from '../../commands/status.js';
import { watchStatus } from '../../commands/watch-status.js';
import type { StatusOptions } from '../../options/public-options.js';
import type { DatamigEvent, MigrationState } from '../../results/results.js';
import type { Reporter } from '../reporter.js';
import { titleOf } from '../show-results.js';
import { printable } from '../terminal.js';
import { RateHistory } from './rate-history.js';
import type { Watched } from './show-running.js';
import { LineView, LiveView, type WatchView } from './watch-views.js';

/** Shows what is running until nothing is, and gives the status as it is then. */
export async function watch(options: StatusOptions, reporter: Reporter): Promise<StatusResult> {
  const view = viewFor(reporter);
  const histories = new Map<string, RateHistory>();
  const follow = (state: MigrationState): Watched => {
    if (!state.progress) return { state, rates: [] };
    const history = histories.get(titleOf(state)) ?? new RateHistory();
    histories.set(titleOf(state), history);
    history.note(state.progress, performance.now());
    return { state: { ...state, progress: history.applyTo(state.progress) }, rates: history.rates };
  };
  const onEvent = (event: DatamigEvent): void => {
    view.erase();
    reporter.onEvent(event);
  };
  return watchStatus(
    { ...options, onEvent },
    {
      onStatus(status) {
        const running = status.migrations.filter((each) => each.status === 'running');
        view.show(running.map(follow), status);
      },
      onRetry(message) {
        view.erase();
        reporter.note(reporter.err.paragraph(printable(message)));
      },
    },
  ).finally(() => view.erase());
}

function viewFor(reporter: Reporter): WatchView {
  if (reporter.isJson) {
    return { show: (_, status) => reporter.json(status), erase: () => undefined };
  }
  if (reporter.out.isTty) return new LiveView(reporter.out);
  return new LineView(reporter.out);
}

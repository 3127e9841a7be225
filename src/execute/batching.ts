import type { Run } from '../runner/run.js';
import { type AllowanceLimits, Allowances } from '../runner/throttle/allowances.js';
import { Throttle } from '../runner/throttle/throttle.js';
import type { Workspace } from '../workspace/workspace.js';
import type { DueMigration } from './due-migration.js';
import { healthLimits } from './health-limits.js';

/** How a real run is divided into batches and paced. */
export function batchingFor(
  workspace: Workspace,
  due: DueMigration,
  isSlice: boolean,
): Run['batching'] {
  const { batchTarget, workers, duration } = due.options;
  const throttle = throttleFor(workspace, due, isSlice);
  // Workers that picked rows side by side could not stop at an exact number.
  if (due.canary)
    return { batchTarget, throttle, workers: 1, limit: due.canary.limitFor(due.id.target) };
  if (!isSlice) return { batchTarget, throttle, workers };
  // A slice is itself one of the workers. The others are other jobs of the queue.
  return { batchTarget, throttle, workers: 1, slice: { sliceMs: duration, fleetSize: workers } };
}

/** The throttle that the options ask for, if any. Warns where the migration cannot be paced. */
function throttleFor(
  workspace: Workspace,
  { id, plan, options }: DueMigration,
  isSlice: boolean,
): Throttle | undefined {
  const { sleep, maxRowsPerSecond, throttle, workers } = options;
  const { impliedLimits, ...health } = healthLimits(options);
  // Each slice of a fleet has a throttle of its own, and so gets its share of the rate.
  const shares = isSlice ? workers : 1;
  const limits = {
    sleep,
    maxRowsPerSecond: maxRowsPerSecond && maxRowsPerSecond / shares,
    ...health,
    ask: throttle && (() => throttle({ ...id })),
  };
  const isThrottled = Object.values(limits).some((limit) => limit !== undefined);
  const asksForWorkers = !isSlice && options.given.has('workers') && workers > 1;
  if (plan.transaction === 'single' && (isThrottled || asksForWorkers)) {
    workspace.warn({
      code: 'SINGLE_TRANSACTION',
      message:
        `${id.name} runs in a single transaction, so it has one worker and does not wait ` +
        "between batches. transaction: 'per-batch' allows both.",
    });
  }
  if (!isThrottled) return undefined;
  return new Throttle({ ...limits, impliedLimits }, allowancesOf(workspace, limits));
}

const allowancesByCommand = new WeakMap<Workspace, Allowances>();

/** The runs of a command share their allowances, whether they go in turn or side by side. */
function allowancesOf(workspace: Workspace, limits: AllowanceLimits): Allowances {
  const allowances = allowancesByCommand.get(workspace) ?? new Allowances(limits);
  allowancesByCommand.set(workspace, allowances);
  return allowances;
}

import { createHash } from 'node:crypto';
import type { AddJobFunction, JobHelpers, TaskList } from 'graphile-worker';
import { runSlice } from '../commands/run-slice.js';
import { asDatamigError } from '../errors/datamig-error.js';
import { anObject, between, type Check } from '../input/check-fields.js';
import { assertOptions, checksOf } from '../options/check-options.js';
import type { SliceOptions } from '../options/public-options.js';
import type { DatamigEvent } from '../results/results.js';

const selection = [
  'name',
  'to',
  'schema',
  'table',
  'allowOutOfOrder',
  'workers',
  'batchSize',
  'keepGoing',
] as const;

/** What to run. It travels in each job's payload, so it has nothing of how to connect. */
export type EnqueueOptions = Pick<SliceOptions, (typeof selection)[number]> & {
  /** The queue stores these as they are. Give sensitive ones to `createTaskList` instead. */
  params?: Readonly<Record<string, string | number | boolean | null>> | undefined;
};

/** How the jobs of one machine find the migrations and the database, and how hard they work. */
export type TaskListOptions = Omit<
  SliceOptions,
  (typeof selection)[number] | 'signal' | 'cancelSignal'
>;

const sliceChecks = checksOf('runSlice');
const storableParams: Check = [
  'an object of strings, numbers and booleans',
  (value) => anObject[1](value) && Object.values(Object(value)).every(isStorable),
];
const selectionChecks = {
  ...Object.fromEntries(
    Object.entries(sliceChecks).filter(([name]) => selection.some((chosen) => chosen === name)),
  ),
  params: storableParams,
};
const task = 'datamig';
const waitMs = 1000;

/** Whether a value comes back from a job's JSON as it went in. */
function isStorable(value: unknown): boolean {
  if (value === null || value === undefined) return true;
  return typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
}

/**
 * A lane is a chain of jobs, each of which adds the next. The jobs of a lane share a `jobKey`, so a
 * second chain merges into the first.
 */
function addToLane(
  addJob: AddJobFunction,
  options: EnqueueOptions,
  lane: number,
  delay: number,
): Promise<unknown> {
  const { name, to, schema, table, params } = options;
  const hash = createHash('sha256').update(JSON.stringify([name, to, schema, table]));
  // Jobs with other values are refused, and must not replace those of the run that is under way.
  if (params) hash.update(JSON.stringify(Object.entries(params).sort()));
  const jobKey = `${task} ${lane} ${hash.digest('hex').slice(0, 16)}`;
  return addJob(
    task,
    { ...options, lane },
    { jobKey, ...(delay > 0 && { runAt: new Date(Date.now() + delay) }) },
  );
}

/**
 * The tasks to give to graphile-worker. Each job does one slice of the pending migrations and adds
 * the job for the next.
 *
 * @example
 * const taskList = { ...yourTasks, ...createTaskList({ databaseUrl: connectionString }) };
 * await run({ connectionString, taskList });
 */
export function createTaskList(options: TaskListOptions = {}): TaskList {
  assertOptions(options, sliceChecks);
  return {
    async [task](payload: unknown, helpers: JobHelpers): Promise<void> {
      const { lane, ...chosen } = payload as EnqueueOptions & { lane: number };
      assertOptions({ lane, ...chosen }, { ...selectionChecks, lane: between(0, 1024) }, ['lane']);
      const onEvent = (event: DatamigEvent): void => {
        if (event.type === 'warning' || event.type === 'retry') helpers.logger.warn(event.message);
        else if (event.type === 'log') helpers.logger.info(event.message);
        else if (event.type === 'finish') {
          helpers.logger.info(`${event.result.name} ${event.result.status}`);
        }
        options.onEvent?.(event);
      };
      const { next } = await runSlice({
        ...options,
        ...chosen,
        params: { ...options.params, ...chosen.params },
        onEvent,
        signal: helpers.abortSignal,
      }).catch((error: unknown) => {
        helpers.logger.error(asDatamigError(error).hint);
        throw error;
      });
      if (next !== 'done') {
        await addToLane(helpers.addJob, chosen, lane, next === 'wait' ? waitMs : 0);
      }
    },
  };
}

/**
 * Adds the jobs that apply all pending migrations, one for each of `workers` (default 1). Calling
 * it again repeats no row.
 *
 * @example
 * const utils = await makeWorkerUtils({ connectionString });
 * await enqueueMigrations(utils, { workers: 8 });
 */
export async function enqueueMigrations(
  queue: { addJob: AddJobFunction },
  options: EnqueueOptions = {},
): Promise<void> {
  assertOptions(options, selectionChecks);
  const { workers = 1 } = options;
  for (let lane = 0; lane < workers; lane += 1) {
    await addToLane(queue.addJob, { ...options, workers }, lane, 0);
  }
}

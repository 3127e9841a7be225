import { createHash } from 'node:crypto';
import type { AddJobFunction, JobHelpers, TaskList } from 'graphile-worker';
import { runSlice, type SliceOptions, sliceFields } from '../commands/run-slice.js';
import { asDatamigError } from '../errors/datamig-error.js';
import { between } from '../input/check-fields.js';
import type { DatamigEvent } from '../workspace/results.js';
import { assertOptions } from '../workspace/workspace.js';

const selection = [
  'name',
  'to',
  'schema',
  'table',
  'allowOutOfOrder',
  'workers',
  'batchSize',
] as const;

/** What to run. It travels in each job's payload, so it has nothing of how to connect. */
export type EnqueueOptions = Pick<SliceOptions, (typeof selection)[number]>;

/** How the jobs of one machine find the migrations and the database, and how hard they work. */
export type TaskListOptions = Omit<
  SliceOptions,
  (typeof selection)[number] | 'signal' | 'cancelSignal'
>;

const selectionFields = Object.fromEntries(selection.map((name) => [name, sliceFields[name]]));
const task = 'datamig';
const waitMs = 1000;

/** A lane is a chain of jobs, each of which adds the next. Its key merges a second chain into the first. */
function addToLane(
  addJob: AddJobFunction,
  options: EnqueueOptions,
  lane: number,
  delay: number,
): Promise<unknown> {
  const { name, to, schema, table } = options;
  const jobKey = `${task} ${lane} ${createHash('sha256')
    .update(JSON.stringify([name, to, schema, table]))
    .digest('hex')
    .slice(0, 16)}`;
  return addJob(
    task,
    { ...options, lane },
    { jobKey, ...(delay > 0 && { runAt: new Date(Date.now() + delay) }) },
  );
}

/**
 * The tasks to give to graphile-worker. Each job does one slice of the pending migrations and adds the job for the next.
 *
 * @example
 * await run({ connectionString, taskList: { ...yourTasks, ...createTaskList({ databaseUrl: connectionString }) } });
 */
export function createTaskList(options: TaskListOptions = {}): TaskList {
  assertOptions(options, sliceFields);
  return {
    async [task](payload: unknown, helpers: JobHelpers): Promise<void> {
      const { lane, ...chosen } = payload as EnqueueOptions & { lane: number };
      assertOptions({ lane, ...chosen }, { ...selectionFields, lane: between(0, 1024) }, ['lane']);
      const onEvent = (event: DatamigEvent): void => {
        if (event.type === 'warning' || event.type === 'retry') helpers.logger.warn(event.message);
        else if (event.type === 'log') helpers.logger.info(event.message);
        else if (event.type === 'finish')
          helpers.logger.info(`${event.result.name} ${event.result.status}`);
        options.onEvent?.(event);
      };
      const { next } = await runSlice({
        ...options,
        ...chosen,
        onEvent,
        signal: helpers.abortSignal,
      }).catch((error: unknown) => {
        helpers.logger.error(asDatamigError(error).hint);
        throw error;
      });
      if (next !== 'done')
        await addToLane(helpers.addJob, chosen, lane, next === 'wait' ? waitMs : 0);
    },
  };
}

/**
 * Adds the jobs that apply all pending migrations, one for each of `workers` (default 1). Calling it again repeats no row.
 *
 * @example
 * const utils = await makeWorkerUtils({ connectionString });
 * await enqueueMigrations(utils, { workers: 8 });
 */
export async function enqueueMigrations(
  queue: { addJob: AddJobFunction },
  options: EnqueueOptions = {},
): Promise<void> {
  assertOptions(options, selectionFields);
  const { workers = 1 } = options;
  for (let lane = 0; lane < workers; lane += 1)
    await addToLane(queue.addJob, { ...options, workers }, lane, 0);
}

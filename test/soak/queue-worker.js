// One machine of a graphile-worker pool. The queue is reached directly, and the migrations' database by DATABASE_URL.
import { createTaskList } from 'datamig/graphile-worker';
import { run } from 'graphile-worker';

const taskList = createTaskList({ dir: process.env.SOAK_DIR, duration: '300ms' });
await run({
  connectionString: process.env.SOAK_QUEUE_URL,
  concurrency: 2,
  pollInterval: 200,
  taskList,
});

import { type Queryable, selectOne } from '../../postgres/sql/query.js';
import type { Rest } from './signal.js';

/** On a busy table someone always waits for a moment. Only a longer wait is a queue. */
const patienceMs = 25;
const firstRestMs = 250;
const longestRestMs = 5000;

// Other runners are not the application. They are known by their name, or else by their sharing the
// record's advisory lock. pg_blocking_pids is costly, so it is called only for those who wait.
const waitingForUs = `
  with locks as materialized (select * from pg_locks where not granted or locktype = 'advisory'),
  waiting as materialized (
    select distinct pid from locks
    where not granted and waitstart < clock_timestamp() - interval '${patienceMs} ms'
      and pid not in (select pid from pg_stat_activity where application_name = 'datamig')
      and pid not in (
        select theirs.pid from locks theirs join locks ours using (database, classid, objid)
        where theirs.granted and ours.pid = pg_backend_pid()))
  select count(*) as sessions from waiting where pg_backend_pid() = any (pg_blocking_pids(pid))`;

/** Notices the application queueing behind a batch's locks, and leaves it room afterwards. */
export class LockQueue {
  #restMs = 0;
  #restEndsAt = 0;
  #reason = '';

  /** Says whether anyone is queueing. Ask at the end of a batch, while it still has its locks. */
  async look(batch: Queryable): Promise<boolean> {
    const { sessions } = await selectOne<{ sessions: number }>(batch, waitingForUs);
    if (sessions === 0) {
      this.#restMs /= 2;
      return false;
    }
    this.#restMs = Math.min(Math.max(2 * this.#restMs, firstRestMs), longestRestMs);
    this.#restEndsAt = performance.now() + this.#restMs;
    const who = sessions === 1 ? '1 session' : `${sessions} sessions`;
    this.#reason = `the application, which had ${who} queueing behind a batch's locks`;
    return true;
  }

  restDue(): Rest | undefined {
    const milliseconds = this.#restEndsAt - performance.now();
    if (milliseconds <= 1) return undefined;
    return { reason: this.#reason, milliseconds };
  }
}

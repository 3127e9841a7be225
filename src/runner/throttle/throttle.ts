import { DatamigError, messageOf } from '../../errors/datamig-error.js';
import { showDuration } from '../../input/duration.js';
import type { Hold } from '../../ledger/journal.js';
import { housekeeping } from '../../postgres/connection/settings.js';
import { selectOne } from '../../postgres/sql/query.js';
import { type Retrying, withRetries } from '../retry.js';
import { sleep } from '../sleep.js';

export interface ThrottleOptions {
  sleep?: number | undefined;
  maxRowsPerSecond?: number | undefined;
  maxReplicaLag?: number | undefined;
  /** Gives a reason to wait, true to wait with none, or anything false to go on. */
  ask?: (() => unknown) | undefined;
}

/** Runs every so often during a wait, to notice a pause, or that another runner has finished. */
type CheckIn = () => Promise<Hold>;

interface Waiting extends Retrying {
  cancel?: AbortSignal | undefined;
}

const pollMs = 500;

/** Holds batches back. It waits between transactions, so no lock is held meanwhile. All workers share one. */
export class Throttle {
  readonly #options: ThrottleOptions;
  #nextBatchAt = 0;

  constructor(options: ThrottleOptions) {
    this.#options = options;
  }

  /** Keeps bursts to a quarter of a second's worth. */
  get maxRows(): number | undefined {
    const { maxRowsPerSecond } = this.#options;
    return maxRowsPerSecond && Math.max(1, Math.floor(maxRowsPerSecond / 4));
  }

  /** False where it is still holding back at `until`. */
  async beforeBatch(run: Waiting, until: number, checkIn: CheckIn): Promise<boolean> {
    for (
      let reason = await this.#reasonToWait(run);
      reason;
      reason = await this.#reasonToWait(run)
    ) {
      if ((await wait(run, reason, pollMs, checkIn)) === 'finished') break;
      if (performance.now() > until) return false;
    }
    return true;
  }

  async afterBatch(run: Waiting, rows: number, startedAt: number, checkIn: CheckIn): Promise<void> {
    const { sleep: fixed = 0, maxRowsPerSecond } = this.#options;
    if (maxRowsPerSecond)
      this.#nextBatchAt = Math.max(this.#nextBatchAt, startedAt) + (1000 * rows) / maxRowsPerSecond;
    const capped = this.#nextBatchAt - performance.now();
    if (capped > fixed)
      await wait(run, `the cap of ${maxRowsPerSecond} rows per second`, capped, checkIn);
    else if (fixed > 0)
      await wait(run, `the sleep of ${showDuration(fixed)} between batches`, fixed, checkIn);
  }

  async #reasonToWait(run: Waiting): Promise<string | undefined> {
    const { maxReplicaLag, ask } = this.#options;
    const lagging =
      maxReplicaLag === undefined ? undefined : await laggingReplica(run, maxReplicaLag);
    if (lagging || !ask) return lagging;
    const answer = await untilStopped(run, ask);
    return typeof answer === 'string' ? answer : answer ? 'the throttle function' : undefined;
  }
}

async function wait(
  run: Waiting,
  reason: string,
  milliseconds: number,
  checkIn: CheckIn,
): Promise<'finished' | undefined> {
  run.emit({ type: 'wait', reason });
  for (let left = milliseconds; left > 0; left -= pollMs) {
    await sleep(Math.min(left, pollMs), run.stop);
    if (left >= pollMs && (await checkIn()) === 'finished') return 'finished';
  }
  return undefined;
}

async function untilStopped({ stop }: Waiting, ask: () => unknown): Promise<unknown> {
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

async function laggingReplica(run: Waiting, limit: number): Promise<string | undefined> {
  // replay_lag keeps its last value after a replica has caught up. Backups and archivers replay nothing.
  const query = `
    select count(*) filter (where state is null) as hidden, count(replay_lsn) as replicas,
      (array_agg(application_name order by lag desc))[1] as name, max(lag) as lag
    from pg_stat_replication, lateral (
      select case when replay_lsn < pg_current_wal_flush_lsn() then coalesce(extract(epoch from replay_lag) * 1000, 0) else 0 end
    ) as behind(lag)`;
  const { hidden, replicas, name, lag } = await withRetries(run, () =>
    run.transactions.probe({ ...housekeeping, signal: run.cancel }, (transaction) =>
      selectOne<{ hidden: number; replicas: number; name: string; lag: number }>(
        transaction,
        query,
      ),
    ),
  );
  if (hidden > 0 || replicas === 0) {
    const why =
      hidden > 0 ? 'this role cannot see it; grant it pg_monitor' : 'no replica is connected';
    run.emit({
      type: 'warning',
      code: 'REPLICA_LAG_UNKNOWN',
      message: `Replica lag is not being limited: ${why}.`,
    });
  }
  return lag > limit
    ? `replica ${name}, which is ${showDuration(lag)} behind (limit ${showDuration(limit)})`
    : undefined;
}

import { showDuration } from '../../input/duration.js';
import { selectOne } from '../../postgres/sql/query.js';
import { type RunControl, warn } from '../control.js';
import { askServer } from './health/gauge.js';
import type { ThrottleSignal } from './signal.js';

interface Replication {
  /** How many connections this role may not see the details of. */
  hidden: number;
  replicas: number;
  /** The replica that is furthest behind, and by how many milliseconds. */
  name: string;
  lag: number;
}

// replay_lag keeps its last value after a replica has caught up, so the positions are compared too.
// Backups and archivers have no replay_lsn, and so do not count as replicas.
const query = `
  select count(*) filter (where state is null) as hidden, count(replay_lsn) as replicas,
    (array_agg(application_name order by lag desc))[1] as name, max(lag) as lag
  from pg_stat_replication, lateral (
    select case when replay_lsn < pg_current_wal_flush_lsn()
      then coalesce(extract(epoch from replay_lag) * 1000, 0) else 0 end
  ) as behind(lag)`;

/** Waits while a streaming replica is more than `maxReplicaLag` milliseconds behind. */
export function replicaLag(options: {
  maxReplicaLag?: number | undefined;
  impliedLimits?: readonly string[] | undefined;
}): ThrottleSignal | undefined {
  const limit = options.maxReplicaLag;
  if (limit === undefined) return undefined;
  const expectsReplica = !options.impliedLimits?.includes('maxReplicaLag');
  return async ({ control }) => {
    const replication = await askServer(control, (db) => selectOne<Replication>(db, query));
    if (!replication) return undefined;
    const { hidden, replicas, name, lag } = replication;
    if (hidden > 0) warnOfUnknownLag(control, 'this role cannot see it; grant it pg_monitor');
    else if (replicas === 0 && expectsReplica) warnOfUnknownLag(control, 'no replica is connected');
    if (lag <= limit) return undefined;
    return `replica ${name}, which is ${showDuration(lag)} behind (limit ${showDuration(limit)})`;
  };
}

function warnOfUnknownLag(control: RunControl, why: string): void {
  const message = `Replica lag is not being limited: ${why}.`;
  warn(control, { code: 'REPLICA_LAG_UNKNOWN', message });
}

import { type Queryable, select } from '../postgres/sql/query.js';
import { hasStarted } from './checkpoints.js';
import type { LedgerTables } from './ledger-tables.js';
import type { LedgerRecord, RecordId } from './record.js';
import { lockId } from './record-lock.js';
import { runnersSql } from './runners.js';
import { isUnfinishedSql } from './state-changes.js';
import { usingLedger } from './using-ledger.js';

/** A runner beats once a second. One that has been silent this long is taken to be gone. */
const heartbeatLife = '10 seconds';

/** A heartbeat with no pid was left by a slice, for the time until the next slice begins. */
const hasFreshHeartbeat = `coalesce(
  heartbeat_at > now() - interval '${heartbeatLife}'
    and (heartbeat_pid is null or heartbeat_pid in (select pid from pg_stat_activity)),
  false)`;

/** pg_locks shows the two halves of an advisory lock's id in two columns. */
const locksOfOthers = `select classid::bigint << 32 | objid::bigint from pg_locks
  where locktype = 'advisory' and granted and pid <> pg_backend_pid()
    and database = (select oid from pg_database where datname = current_database())`;

/** Reads all records, or those with the given ids, in the order in which they were finished. */
export function readRecords(
  db: Queryable,
  tables: LedgerTables,
  ids: readonly RecordId[] | undefined,
): Promise<LedgerRecord[]> {
  const hasId = 'where (name, target) in (select unnest($1::text[]), unnest($2::text[]))';
  const query = select<LedgerRecord>(
    db,
    `select name, target, checksum, language, state, direction, run as "runId", run_by as "runBy",
       started_at as "startedAt", finished_at as "finishedAt", counts, error,
       progress - 'runners' as progress, ${runnersSql} as runners,
       case when ${isUnfinishedSql}
         then ${hasFreshHeartbeat} or ${lockId(tables, 'name', 'target')} in (${locksOfOthers})
         else false
       end as "isRunning",
       exists (select from ${tables.checkpoints} where run = r.run and ${hasStarted}) as partial
     from ${tables.records} r ${ids ? hasId : ''}
     order by finished_at, name`,
    ids && [ids.map(({ name }) => name), ids.map(({ target }) => target)],
  );
  return usingLedger(tables, query);
}

export async function readRecord(
  db: Queryable,
  tables: LedgerTables,
  id: RecordId,
): Promise<LedgerRecord | undefined> {
  const [record] = await readRecords(db, tables, [id]);
  return record;
}

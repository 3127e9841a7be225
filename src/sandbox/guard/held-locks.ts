import { type Queryable, select } from '../../postgres/sql/query.js';
import { firstUserOid } from '../../tables/counts/read-activity.js';

/** A lock that a sandbox must not take. */
export interface HeldLock {
  /** Tells it from every other lock. */
  id: string;
  mode: string;
  /** Null for an advisory lock. */
  relation: string | null;
}

/**
 * This backend's advisory locks, and its locks above ACCESS SHARE on real relations. Reading a
 * sequence's position takes ROW EXCLUSIVE on it, and so does ANALYZE of a copy on the catalog.
 */
export function heldLocks(db: Queryable): Promise<HeldLock[]> {
  return select(
    db,
    `select concat_ws(' ', relation, classid, objid, objsubid, mode) as id, mode,
       (pg_identify_object('pg_class'::regclass, relation, 0)).identity as relation
     from pg_locks
     where pid = pg_backend_pid() and mode not in ('AccessShareLock', 'SIReadLock') and (
       locktype = 'advisory' or locktype = 'relation'
         and (relation >= ${firstUserOid} or mode not in ('RowShareLock', 'RowExclusiveLock'))
         and (select relpersistence <> 't' and relkind <> 'S' from pg_class where oid = relation))
     order by pg_locks.relation`,
  );
}

/**
 * Releases one hold on each of these advisory locks that belongs to the session, and says whether
 * there was any. pg_locks does not tell them from those that end with the transaction.
 */
export async function releaseSessionLocks(
  db: Queryable,
  locks: readonly HeldLock[],
): Promise<boolean> {
  const { rows } = await db.query(
    `select bool_or(case
       when objsubid = 1 and mode = 'ShareLock' then pg_advisory_unlock_shared(key)
       when objsubid = 1 then pg_advisory_unlock(key)
       when mode = 'ShareLock' then pg_advisory_unlock_shared(classid::int, objid::int)
       else pg_advisory_unlock(classid::int, objid::int) end)
     from pg_locks, lateral (select classid::bigint << 32 | objid::bigint as key) as whole
     where pid = pg_backend_pid() and concat_ws(' ', classid, objid, objsubid, mode) = any($1)`,
    [locks.map(({ id }) => id)],
  );
  return rows[0]?.[0] === 't';
}

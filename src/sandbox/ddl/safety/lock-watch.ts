import { DatamigError } from '../../../errors/datamig-error.js';
import { type Queryable, select } from '../../../postgres/sql/query.js';
import { firstUserOid } from '../../../tables/counts/read-activity.js';

/**
 * Gives a check that no real object has been locked above ACCESS SHARE since now. Whatever changes
 * a relation or a type, or moves a sequence, holds such a lock until the transaction ends.
 */
export async function watchLocks(db: Queryable): Promise<(label: string) => Promise<void>> {
  const before = new Set(await realLocks(db));
  return async (label) => {
    const lock = (await realLocks(db)).find((held) => !before.has(held));
    if (lock === undefined) return;
    throw new DatamigError('SANDBOX_WRITE', `${label} was stopped: it took ${lock}`, {
      hint:
        'All is rolled back, except that a sequence may have moved. ' +
        'Leave that file out of --with-ddl. An event trigger may have done this; ' +
        'if there is none, report it as a fault in datamig.',
    });
  };
}

async function realLocks(db: Queryable): Promise<string[]> {
  const locks = await select<{ lock: string }>(
    db,
    `with held as materialized (
       select mode, coalesce(classid, 'pg_class'::regclass) as class,
         coalesce(objid, relation) as id
       from pg_locks
       where pid = pg_backend_pid() and mode not in ('AccessShareLock', 'SIReadLock')
         and locktype in ('relation', 'object') and coalesce(objid, relation) >= ${firstUserOid}
     )
     select format('%s on the real %s', mode, identity) as lock
     from held, pg_identify_object(class, id, 0) where schema !~ '^pg_(toast_)?temp'`,
  );
  return locks.map(({ lock }) => lock);
}

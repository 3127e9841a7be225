import type { Queryable } from '../postgres/sql/query.js';

/** Has the commit, and so all before it, reach the disk before it is reported, whatever `synchronous_commit` is. */
export async function commitDurably(db: Queryable): Promise<void> {
  await db.query(
    `select set_config('synchronous_commit', 'local', true) where current_setting('synchronous_commit') = 'off'`,
  );
}

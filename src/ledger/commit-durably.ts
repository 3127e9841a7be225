import type { Queryable } from '../postgres/sql/query.js';

/**
 * Makes this transaction's commit wait for the disk, even where `synchronous_commit` is off. All
 * earlier commits are then on the disk too.
 */
export async function commitDurably(db: Queryable): Promise<void> {
  await db.query(
    `select set_config('synchronous_commit', 'local', true)
     where current_setting('synchronous_commit') = 'off'`,
  );
}

import type { Queryable } from '../postgres/sql/query.js';
import { selectOne } from '../postgres/sql/query.js';
import { notRehearsed } from '../sandbox/copy/not-rehearsed.js';
import type { Workspace } from '../workspace/workspace.js';

/**
 * Warns of what would stop a real run on this connection before it reaches any table. The dry run
 * goes on, since a role that can only read is the right one to give it.
 */
export async function warnOfBarriers({ ledger, warn }: Workspace, db: Queryable): Promise<void> {
  const { readOnly } = await selectOne<{ readOnly: boolean }>(
    db,
    `select current_setting('default_transaction_read_only')::boolean as "readOnly"`,
  );
  const barriers: string[] = [];
  if (!(await ledger.isWritable(db))) {
    barriers.push(`writes the ledger in schema ${ledger.tables.schema}, which this role cannot`);
  }
  if (readOnly) barriers.push('is refused while default_transaction_read_only is on');
  if (barriers.length > 0) {
    warn(notRehearsed(`privileges; the real run ${barriers.join(', and ')}`));
  }
}

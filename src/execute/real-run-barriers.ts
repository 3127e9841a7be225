import type { Warning } from '../errors/warning.js';
import type { Ledger } from '../ledger/ledger.js';
import type { Queryable } from '../postgres/sql/query.js';
import { selectOne } from '../postgres/sql/query.js';
import { together } from '../postgres/sql/together.js';
import { notRehearsed } from '../sandbox/copy/not-rehearsed.js';

/**
 * Finds what would stop a real run on this connection before it reaches any table. The dry run
 * goes on with a warning, since a role that can only read is the right one to give it.
 */
export async function findBarriers(db: Queryable, ledger: Ledger): Promise<Warning | undefined> {
  const [{ readOnly }, isWritable] = await together([
    selectOne<{ readOnly: boolean }>(
      db,
      `select current_setting('default_transaction_read_only')::boolean as "readOnly"`,
    ),
    ledger.isWritable(db),
  ]);
  const barriers: string[] = [];
  if (!isWritable) {
    barriers.push(`writes the ledger in schema ${ledger.tables.schema}, which this role cannot`);
  }
  if (readOnly) barriers.push('is refused while default_transaction_read_only is on');
  if (barriers.length === 0) return undefined;
  return notRehearsed(`privileges; the real run ${barriers.join(', and ')}`);
}

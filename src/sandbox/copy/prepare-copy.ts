import bytes from 'bytes';
import { DatamigError } from '../../errors/datamig-error.js';
import { isServerError } from '../../postgres/connection/server-error.js';
import type { Transaction } from '../../postgres/connection/transaction.js';
import { type Queryable, selectOne } from '../../postgres/sql/query.js';
import { quoteText, showTable } from '../../postgres/sql/quote.js';
import { queryAll, together } from '../../postgres/sql/together.js';
import { type Copies, type Copy, totalBytes } from './copy.js';
import type { CopyOptions } from './copy-options.js';

export function assertCopyable(
  sources: readonly Copy[],
  copies: Copies,
  { sample, maxCopyBytes }: CopyOptions,
): void {
  const hidden = sources.filter(({ real }) => !real.readable).map(({ real }) => showTable(real));
  if (hidden.length > 0) {
    throw new DatamigError(
      'SANDBOX_UNAVAILABLE',
      `This role may not read all columns of ${hidden.join(', ')}, so no copy can be made`,
      {
        hint: 'Grant it SELECT there.',
      },
    );
  }
  const types = new Set(sources.flatMap(({ real }) => real.barredTypes));
  if (types.size > 0) {
    throw new DatamigError(
      'SANDBOX_UNAVAILABLE',
      `This role may not make a table with type ${[...types].join(', ')}, so no copy can be made`,
      { hint: "Grant it USAGE on the type, and on the type's schema." },
    );
  }
  if (sample !== undefined || totalBytes(copies) <= maxCopyBytes) return;
  const size = bytes(totalBytes(copies));
  const reason = `A full dry run would copy ${size}, and the limit is ${bytes(maxCopyBytes)}`;
  throw new DatamigError('COPY_TOO_LARGE', reason, {
    hint:
      'Rehearse on part of the rows with --sample 10000, or raise dryRun.maxCopySize in the ' +
      'config if the server has the disk for it.',
  });
}

/** Sets where and how the copies are kept, and gives the server's version. */
export async function prepareSession(
  transaction: Transaction,
  { tempBuffers, tempTablespace }: CopyOptions,
): Promise<number> {
  if (tempTablespace !== undefined) await useTablespace(transaction, tempTablespace);
  const [{ version }] = await together([
    selectOne<{ version: number }>(
      transaction,
      `select current_setting('server_version_num')::int as version`,
    ),
    useBuffers(transaction, tempBuffers),
  ]);
  return version;
}

async function useTablespace(db: Queryable, name: string): Promise<void> {
  const { count } = await db.query(
    `select set_config('temp_tablespaces', quote_ident(spcname), true) from pg_tablespace
     where spcname = $1 and has_tablespace_privilege(oid, 'create')`,
    [name],
  );
  if (count > 0) return;
  // The server would quietly use the default tablespace, whose disk may be the one to spare.
  throw new DatamigError(
    'SANDBOX_UNAVAILABLE',
    `Tablespace ${name} does not exist, or this role may not create in it`,
    { hint: 'Correct dryRun.tempTablespace in the config, or grant CREATE on the tablespace.' },
  );
}

/** A connection that has used temp tables before cannot change this. Only speed depends on it. */
async function useBuffers(db: Queryable, size: string): Promise<void> {
  try {
    await queryAll(db, [
      'savepoint datamig_buffers',
      `set local temp_buffers = ${quoteText(size)}`,
      'release datamig_buffers',
    ]);
  } catch (error) {
    if (!isServerError(error)) throw error;
    await queryAll(db, ['rollback to datamig_buffers', 'release datamig_buffers']);
  }
}

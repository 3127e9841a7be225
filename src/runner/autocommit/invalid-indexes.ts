import type { IndexStmt } from 'libpg-query';
import type { Warning } from '../../errors/warning.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { quoteTable } from '../../postgres/sql/quote.js';
import type { BoundTables } from '../../tables/bound-table.js';

// A concurrent build that fails leaves its index behind, marked as invalid. No query uses it, and
// a unique one may or may not hold. IF NOT EXISTS takes it for the finished index.

/** A partitioned index is left out, since it is invalid by design until it has all its parts. */
const invalidIndexes = `
  select format('%s.%I', relnamespace::regnamespace, relname)
  from pg_index join pg_class on oid = indexrelid where not indisvalid and relkind = 'i'`;

/** The quoted name of the invalid index that an earlier attempt at this statement has left. */
export async function leftoverOf(
  db: Queryable,
  { idxname, relation }: IndexStmt,
): Promise<string | undefined> {
  if (idxname === undefined || relation?.relname === undefined) return undefined;
  const table = quoteTable({ schema: relation.schemaname, name: relation.relname });
  const { rows } = await db.query(
    `${invalidIndexes} and indrelid = to_regclass($1) and relname = $2`,
    [table, idxname],
  );
  return rows[0]?.[0] ?? undefined;
}

export async function invalidIndexWarnings(db: Queryable, tables: BoundTables): Promise<Warning[]> {
  const oids = [...tables.values()].flatMap(({ live }) => live.family);
  const { rows } = await db.query(`${invalidIndexes} and indrelid = any($1::oid[])`, [oids]);
  return rows.map(([name]) => ({
    code: 'INVALID_INDEX',
    message:
      `Index ${name} is invalid. Unless it is being built right now, a build that failed has ` +
      `left it. Run: DROP INDEX CONCURRENTLY ${name};`,
  }));
}

import { type Queryable, select } from '../../postgres/sql/query.js';
import type { UniqueColumns } from './partial-copy.js';

export interface FoundUnique extends UniqueColumns {
  table: string;
  /** Whether `=` on its keys finds the rows that a new row would collide with. */
  isPlain: boolean;
}

/** The unique indexes and exclusion constraints of these tables. */
export async function readUniques(db: Queryable, oids: readonly string[]): Promise<FoundUnique[]> {
  if (oids.length === 0) return [];
  // A BEFORE trigger cannot see a generated column, and `=` may not find an extension's equality.
  return select(
    db,
    `select indrelid as table, pg_get_expr(indpred, indrelid) as predicate,
       array(
         select pg_get_indexdef(indexrelid, position, false)
         from generate_series(1, indnkeyatts) as position) as keys,
       not indisexclusion and indisvalid
         and pg_get_indexdef(indexrelid) !~ ' COLLATE |_ops\\M|NULLS NOT DISTINCT'
         and not exists (
           select from pg_attribute where attrelid = indrelid and (
             attgenerated <> '' and (attnum = any(indkey) or indexprs is not null)
             or attnum = any(indkey) and not pg_type_is_visible(atttypid))) as "isPlain"
     from pg_index where indrelid = any($1::oid[]) and (indisunique or indisexclusion)`,
    [oids],
  );
}

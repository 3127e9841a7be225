import { type Queryable, select, selectOne } from '../../postgres/sql/query.js';
import type { TableName } from '../../postgres/sql/quote.js';

/** The bytes of a table's three parts. */
export interface Sizes {
  heap: number;
  toast: number;
  indexes: number;
}

export interface StoredIndex {
  bytes: number;
  /**
   * The share of the table's rows that it holds. Less than 1 if it is partial, or a partition's.
   */
  share: number;
  method: string;
  /** The columns that it holds or depends on. */
  columns: string[];
  /** Whether rows that lie side by side in the table also do so in the index. */
  isInOrder: boolean;
}

/** How a live table lies on disk, with its partitions and children. */
export interface StoredTable extends Sizes {
  /** As last counted by the server, or 0 if it never has. */
  rows: number;
  isLogged: boolean;
  /** Whether an update or a delete logs the whole old row, for logical replication. */
  logsOldRows: boolean;
  indexList: StoredIndex[];
}

/** The server's settings that bear on the amount of WAL. */
export interface WalSettings {
  pageSize: number;
  logsPages: boolean;
  compressesPages: boolean;
  isLogical: boolean;
  /** A checkpoint comes after this much WAL, or this much time. */
  checkpointBytes: number;
  checkpointMs: number;
}

/** SQL that sums up the sizes of some rows of pg_class. */
export const sizesSql = `coalesce(sum(pg_relation_size(oid)), 0) as heap,
  coalesce(sum(pg_total_relation_size(nullif(reltoastrelid, 0))), 0) as toast,
  coalesce(sum(pg_indexes_size(oid)), 0) as indexes`;

// to_regclass would fail on a schema that this role may not use.
const storedTableSql = `
  with recursive family(oid) as (
    select c.oid from pg_class c join pg_namespace n on n.oid = relnamespace
    where relname = $2::name and case
      when $1::name is null then pg_table_is_visible(c.oid)
      when $1::name = 'pg_temp' then n.oid = pg_my_temp_schema()
      else nspname = $1::name end
    union select inhrelid from family join pg_inherits on inhparent = family.oid
  ), members as (
    select *, (pg_relation_size(oid) + 1) / sum(pg_relation_size(oid) + 1) over () as share
    from pg_class join family using (oid) where relkind = 'r'
  )
  select ${sizesSql}, sum(greatest(reltuples, 0)) as rows,
    bool_or(relpersistence = 'p') as "isLogged", bool_or(relreplident = 'f') as "logsOldRows",
    array(
      select json_build_object('bytes', pg_relation_size(i.oid), 'method', amname,
        'share', m.share * case when indpred is null or m.reltuples <= 0 then 1
          else least(greatest(i.reltuples, 0) / m.reltuples, 1) end,
        'columns', array(
          select attname from pg_attribute where attrelid = m.oid and (attnum = any (indkey)
            or attnum in (select refobjsubid from pg_depend
              where classid = 'pg_class'::regclass and objid = i.oid and refobjid = m.oid))),
        'isInOrder', amname = 'btree' and exists (
          select from pg_stats join pg_attribute using (attname)
          where attrelid = m.oid and attnum = indkey[0] and tablename = m.relname
            and schemaname = (select nspname from pg_namespace where oid = m.relnamespace)
            and (abs(correlation) > 0.9 or n_distinct between 0 and 100)))
      from members m join pg_index on indrelid = m.oid
        join pg_class i on i.oid = indexrelid join pg_am on pg_am.oid = i.relam
    ) as "indexList"
  from members having count(*) > 0`;

/** Gives undefined where there is no such table, or where it stores no rows, as a view. */
export async function describeStorage(
  db: Queryable,
  name: TableName,
): Promise<StoredTable | undefined> {
  const [table] = await select<StoredTable>(db, storedTableSql, [name.schema ?? null, name.name]);
  return table;
}

export function readWalSettings(db: Queryable): Promise<WalSettings> {
  return selectOne(
    db,
    `select current_setting('block_size')::int as "pageSize",
       current_setting('full_page_writes')::bool as "logsPages",
       current_setting('wal_compression') <> 'off' as "compressesPages",
       current_setting('wal_level') = 'logical' as "isLogical",
       pg_size_bytes(current_setting('max_wal_size')) / 2 as "checkpointBytes",
       extract(epoch from current_setting('checkpoint_timeout')::interval) * 1000
         as "checkpointMs"`,
  );
}

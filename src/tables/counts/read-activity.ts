import { plannerFence } from '../../postgres/sql/planner-fence.js';
import { type Queryable, select, selectOne } from '../../postgres/sql/query.js';
import { showTable } from '../../postgres/sql/quote.js';

/** What the server's counters and locks say about one relation, on this backend. */
export interface Activity {
  oid: string;
  kind: string;
  inserted: number;
  updated: number;
  deleted: number;
  /** Whether this transaction holds the lock that a write takes. */
  locked: boolean;
  /** TRUNCATE gives a table a new file. */
  file: string;
  /** Whether this transaction seems to have given it that file. */
  refiled: boolean;
  /** Whether it has a trigger of its own, other than those of foreign keys. */
  hasTriggers: boolean;
}

export interface Reading {
  pid: number;
  tracksCounts: boolean;
  tables: Activity[];
}

/** Objects with a lower OID belong to the server itself. */
export const firstUserOid = 16_384;

const withCounts = `select oid from pg_class where case when relkind = 'r' and oid >= ${firstUserOid}
  then pg_stat_get_xact_tuples_inserted(oid) + pg_stat_get_xact_tuples_updated(oid)
    + pg_stat_get_xact_tuples_deleted(oid) > 0 end`;

/**
 * Reads the given relations, and all that this transaction has locked for writing. The locks lead
 * to tables that nobody declared, at a cost that does not grow with the size of the catalog.
 * With `searches`, it also reads the tables of {@link tablesWithCounts}.
 */
export function readActivity(
  db: Queryable,
  oids: Iterable<string>,
  searches = false,
): Promise<Reading> {
  const searched = searches ? `select oid, '' from (${withCounts}) as counted union all` : '';
  return selectOne(
    db,
    `select pg_backend_pid() as pid, current_setting('track_counts')::bool as "tracksCounts", array(
       select json_build_object('oid', c.oid, 'kind', relkind, 'file', relfilenode,
         'locked', locked,
         'refiled', exclusive and relfilenode not in (0, c.oid) and age(c.xmin) <= 0,
         'hasTriggers', (
           select count(*) > 0 from pg_trigger where tgrelid = c.oid and not tgisinternal),
         'inserted', pg_stat_get_xact_tuples_inserted(c.oid),
         'updated', pg_stat_get_xact_tuples_updated(c.oid),
         'deleted', pg_stat_get_xact_tuples_deleted(c.oid))
       from (
         select oid, bool_or(mode = 'RowExclusiveLock') as locked,
           bool_or(mode = 'AccessExclusiveLock') as exclusive
         from (
           select unnest($1::oid[]), ''
           union all ${searched}
           select relation, mode from pg_locks
           where pid = pg_backend_pid() and relation >= ${firstUserOid}
             and mode in ('RowExclusiveLock', 'AccessExclusiveLock')
         ) as found(oid, mode) group by oid
       ) as wanted,
       lateral (
         select oid, xmin, relkind, relfilenode from pg_class where oid = wanted.oid ${plannerFence}
       ) c
       where relkind in ('r', 'p', 'v', 'm', 'f')) as tables`,
    [[...oids]],
  );
}

/**
 * The tables whose counters still hold earlier transactions of this backend. It reads all pg_class.
 */
export async function tablesWithCounts(db: Queryable): Promise<string[]> {
  const tables = await select<{ oid: string }>(db, withCounts);
  return tables.map(({ oid }) => oid);
}

/** The table under which a report lists a relation's writes: itself, or its partitions' root. */
export interface Reported {
  root: string;
  label: string;
}

/**
 * A temp table is reported only where it is a sandbox's copy. That has its table's bare name if the
 * search path finds the table, and otherwise the name with the schema.
 */
export async function reportedAs(
  db: Queryable,
  oid: string,
  isSandboxed: boolean,
): Promise<Reported | undefined> {
  const { root, name, schema, temp } = await selectOne<{
    root: string;
    name: string;
    schema: string | null;
    temp: boolean;
  }>(
    db,
    `select c.oid as root, relname as name, relpersistence = 't' as temp,
       case when relpersistence <> 't'
         then (select nspname from pg_namespace where oid = relnamespace)
       else (select path.name
             from unnest(current_schemas(false)) with ordinality as path(name, position)
             join pg_namespace n on nspname = path.name
             join pg_class original on original.relnamespace = n.oid
               and original.relname = c.relname
             where original.relpersistence <> 't' order by position limit 1) end as schema
     from pg_class c where c.oid = coalesce(pg_partition_root($1::oid)::oid, $1::oid)`,
    [oid],
  );
  if (temp && (!isSandboxed || name.startsWith('datamig_'))) return undefined;
  if (schema === null) return { root, label: name };
  return { root, label: showTable({ schema, name }) };
}

import type { Queryable } from './query.js';

/** The rows that a migration wrote in one table. */
export interface TableCounts {
  table: string;
  inserted: number;
  updated: number;
  deleted: number;
}

/** By table key; a table that the migration does not declare goes by its name. */
export type Counts = Record<string, TableCounts>;

export interface CountedTable {
  key: string;
  label: string;
  family: readonly string[];
}

export function addCounts(a: Counts, b: Counts, sign = 1): Counts {
  const sum = { ...a };
  for (const [key, { table, inserted, updated, deleted }] of Object.entries(b)) {
    const before = Object.hasOwn(sum, key) ? sum[key] : undefined;
    sum[key] = {
      table,
      // TRUNCATE resets the server's counters.
      inserted: Math.max((before?.inserted ?? 0) + sign * inserted, 0),
      updated: Math.max((before?.updated ?? 0) + sign * updated, 0),
      deleted: Math.max((before?.deleted ?? 0) + sign * deleted, 0),
    };
  }
  return sum;
}

export function totalOf({ inserted, updated, deleted }: TableCounts): number {
  return inserted + updated + deleted;
}

/**
 * Reads the server's own counters, which also see raw SQL, triggers and cascades. They may still hold earlier
 * transactions of the connection, so only the difference between two readings in one transaction means anything.
 */
export async function readCounters(db: Queryable, tables: readonly CountedTable[]): Promise<Counts> {
  const members = tables.flatMap(({ family }, index) => family.map((oid) => ({ oid, index })));
  const { rows } = await db.query(
    `select sum(pg_stat_get_xact_tuples_inserted(oid)), sum(pg_stat_get_xact_tuples_updated(oid)),
       sum(pg_stat_get_xact_tuples_deleted(oid))
     from unnest($1::oid[], $2::int[]) as member(oid, position) group by position order by position`,
    [members.map(({ oid }) => oid), members.map(({ index }) => index)],
  );
  return Object.fromEntries(
    tables.map(({ key, label }, index) => {
      const [inserted = 0, updated = 0, deleted = 0] = rows[index]?.map(Number) ?? [];
      return [key, { table: label, inserted, updated, deleted }];
    }),
  );
}

import { plannerFence } from '../../postgres/sql/planner-fence.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { sqlState } from '../../postgres/sql/sql-state.js';
import type { Copy } from './copy.js';

export type PublishedWrite = 'update' | 'delete';

/** Why the server refuses a kind of write to a published table, in its own terms. */
export interface PublicationRefusal {
  write: PublishedWrite;
  state: string;
  message: string;
  detail: string;
}

/** How one publication takes one table. */
interface Published {
  table: string;
  update: boolean;
  delete: boolean;
  filterColumns: string[];
  /** Null where it has no column list. */
  listedColumns: string[] | null;
  /** The kinds of generated column, as in `attgenerated`, that it leaves out unless listed. */
  omitsGenerated: string[];
}

/** What identifies a copy's rows to a subscriber. Columns go by their numbers. */
interface ReplicaIdentity {
  isFull: boolean;
  columns: { number: number; generated: string }[];
}

/**
 * Works out which updates and deletes the publications of these tables make the server refuse.
 * The replica identity is read from the copy, where pending DDL may have changed it.
 */
export async function publicationRefusals(
  db: Queryable,
  copies: readonly Copy[],
  serverVersion: number,
): Promise<Map<Copy, PublicationRefusal[]>> {
  const refusals = new Map<Copy, PublicationRefusal[]>();
  const published = await select<Published>(db, publishedSql(serverVersion), [
    copies.map(({ real }) => real.oid),
  ]);
  const publishedOids = new Set(published.map(({ table }) => table));
  const affected = copies.filter(({ real }) => publishedOids.has(real.oid));
  if (affected.length === 0) return refusals;
  const identities = await select<ReplicaIdentity & { name: string }>(db, identitiesSql, [
    affected.map(({ sql }) => sql),
  ]);
  for (const copy of affected) {
    const identity = identities.find(({ name }) => name === copy.sql);
    if (!identity) continue;
    const own = published.filter(({ table }) => table === copy.real.oid);
    const found = (['update', 'delete'] as const).flatMap((write) => {
      const publishing = own.filter((publication) => publication[write]);
      return refusalOf(copy, write, identity, publishing) ?? [];
    });
    if (found.length > 0) refusals.set(copy, found);
  }
  return refusals;
}

function refusalOf(
  { real }: Copy,
  write: PublishedWrite,
  { isFull, columns }: ReplicaIdentity,
  publications: readonly Published[],
): PublicationRefusal | undefined {
  if (publications.length === 0) return undefined;
  // A copy has its table's columns in order, with no gaps, and keeps their numbers when renamed.
  const identity = columns.map(({ number }) => real.columns[number - 1]?.name ?? '');
  const message = `cannot ${write === 'update' ? 'update' : 'delete from'} table "${real.name}"`;
  const uncovered = (detail: string): PublicationRefusal => ({
    write,
    state: sqlState.invalidColumnReference,
    message,
    detail,
  });
  const filtered = publications.flatMap(({ filterColumns }) => filterColumns);
  if (!isFull && filtered.some((name) => !identity.includes(name))) {
    return uncovered("A publication's row filter reads a column outside the replica identity.");
  }
  const lists = publications.map(({ listedColumns }) => listedColumns).filter((list) => !!list);
  if (lists.some((list) => isFull || identity.some((name) => !list.includes(name)))) {
    return uncovered("A publication's column list does not cover the replica identity.");
  }
  const omitted = publications.flatMap(({ listedColumns, omitsGenerated }) => {
    return listedColumns ? [] : omitsGenerated;
  });
  if (columns.some(({ generated }) => omitted.includes(generated))) {
    return uncovered('A publication leaves out a generated column of the replica identity.');
  }
  if (isFull || columns.length > 0) return undefined;
  return {
    write,
    state: sqlState.notInPrerequisiteState,
    message: `${message} because it does not have a replica identity and publishes ${write}s`,
    detail: 'Give the table a primary key, or set its REPLICA IDENTITY.',
  };
}

/** Columns that older servers lack are read through JSON. */
function publishedSql(serverVersion: number): string {
  let bySchema = 'false';
  if (serverVersion >= 150_000) {
    bySchema = `exists (
      select from pg_publication_namespace where pnpubid = p.oid
        and pnnspid = (select relnamespace from pg_class where oid = line.oid))`;
  }
  return `
    select c.oid as table, pubupdate as update, pubdelete as delete,
      array(
        select attname
        from pg_attribute, regexp_matches(entry ->> 'prqual', ':varattno (\\d+)', 'g') as found
        where attrelid = source.oid and attnum = found[1]::int) as "filterColumns",
      (select array_agg(attname) from pg_attribute where attrelid = source.oid and attnum = any(
        string_to_array(trim(translate(entry ->> 'prattrs', '[]",', '')), ' ')::int2[])
      ) as "listedColumns",
      case to_jsonb(p) ->> 'pubgencols' when 's' then '{v}' when 'n' then '{s,v}'
        else '{}'::text[] end as "omitsGenerated"
    from pg_publication p, unnest($1::oid[]) as wanted(oid),
      lateral (select * from pg_class where oid = wanted.oid ${plannerFence}) c,
      lateral (
        select case when pubviaroot and not puballtables then line.oid else c.oid end as oid
        from (
          select c.oid, 0
          union all
          select relid::oid, depth
          from pg_partition_ancestors(c.oid) with ordinality a(relid, depth)
        ) as line(oid, depth)
        where puballtables or ${bySchema}
          or exists (select from pg_publication_rel where prpubid = p.oid and prrelid = line.oid)
        order by depth desc limit 1) as source,
      lateral (
        select (
          select to_jsonb(r) from pg_publication_rel r
          where prpubid = p.oid and prrelid = source.oid)) as listed(entry)
    where c.relkind = 'r' and c.relpersistence = 'p'`;
}

/** A deferrable primary key identifies no row, and neither do an index's included columns. */
const identitiesSql = `
  select name, relreplident = 'f' as "isFull", array(
    select json_build_object('number', attnum, 'generated', attgenerated) from pg_attribute
    where attrelid = c.oid and attnum > 0 and not attisdropped and (relreplident = 'f' or exists (
      select from pg_index
      where indrelid = c.oid and indimmediate and attnum = any(indkey[0:indnkeyatts - 1])
        and case relreplident when 'd' then indisprimary when 'i' then indisreplident end))
  ) as columns
  from unnest($1::text[]) as name,
    lateral (select * from pg_class where oid = to_regclass(name) ${plannerFence}) c`;

import { type Queryable, select } from '../../postgres/sql/query.js';
import { quoteNames, quoteTable, quoteText } from '../../postgres/sql/quote.js';
import type { Copy } from '../copy/copy.js';
import { inTemp } from '../temp-names.js';

/**
 * A copy that starts empty, and *takes* a real row in only when that row is about to change or to
 * collide. Its table's rows are those in the copy, and the real ones that it has not taken.
 */
export interface PartialCopy {
  copy: Copy;
  /** The name of a view of all those rows. */
  view: string;
  /** The name of the function that takes rows, given their `tableoid` and `ctid` as arrays. */
  take: string;
  /** The unique indexes of the table and its partitions. */
  uniques: readonly UniqueColumns[];
}

export interface UniqueColumns {
  /** Its columns or expressions. */
  keys: string[];
  predicate: string | null;
}

/** Lists each taken row twice: by its place in the real table, and by its first in the copy. */
const taken = inTemp('datamig_taken');
const isTaken = inTemp('datamig_is_taken');
const taking = 'datamig.taking';

/** A condition for a trigger's WHEN. Taking a row in is no insert, and must fire nothing. */
export const isNotTaking = `current_setting('${taking}', true) is distinct from 'on'`;

/** A condition on a row of a partial copy: that it was taken in, and has not changed since. */
export function wasTaken(record: string): string {
  return `${isTaken}(${record}.tableoid, ${record}.ctid)`;
}

/** A query for all rows of a partial copy's table, or of one of its partitions. */
export function allRowsOf({ real, sql }: Copy): string {
  const columns = quoteNames(real.columns.map(({ name }) => name));
  return `select ${columns} from ${sql}
    union all
    select ${columns} from ${quoteTable(real)} as live where not exists (
      select from ${taken} as taken
      where taken.relation = live.tableoid and taken.place = live.ctid)`;
}

/** Makes what the partial copies are read through. */
export function partialViewStatements(partials: readonly PartialCopy[]): string[] {
  if (partials.length === 0) return [];
  return [
    `create temp table ${taken} (relation oid, place tid, primary key (relation, place))
     on commit drop`,
    `create function ${isTaken}(oid, tid) returns boolean language plpgsql
     as 'begin return exists (select from ${taken} where relation = $1 and place = $2); end'`,
    ...partials.map(({ copy, view }) => `create temp view ${inTemp(view)} as ${allRowsOf(copy)}`),
  ];
}

/** A taken row also goes into the baseline, since the migration found it as it is. */
export function takeStatement({ copy, take }: PartialCopy, baseline: string): string {
  const { real, sql } = copy;
  const all = quoteNames(real.columns.map(({ name }) => name));
  const stored = quoteNames(
    real.columns.filter(({ computed }) => !computed).map(({ name }) => name),
  );
  const body = `#variable_conflict use_column
    declare
      datamig_before text := coalesce(current_setting('${taking}', true), '');
    begin
      perform set_config('${taking}', 'on', true);
      with fresh as (
        insert into ${taken} select * from unnest($1, $2) on conflict do nothing returning *
      ), copied as (
        insert into ${sql} (${stored}) overriding system value
        select ${stored} from ${quoteTable(real)} as live
        where live.ctid = any($2) and (live.tableoid, live.ctid) in (select * from fresh)
        returning tableoid as datamig_relation, ctid as datamig_place, *
      ), kept as (
        insert into ${baseline} select ${all} from copied
      )
      insert into ${taken} select datamig_relation, datamig_place from copied
      on conflict do nothing;
      perform set_config('${taking}', datamig_before, true);
    end`;
  return `create function ${inTemp(take)}(oid[], tid[]) returns void strict language plpgsql
    as ${quoteText(body)}`;
}

/** How many rows a partial copy has taken so far. */
export interface TakenCounts {
  kept: number;
  /** With those that were rolled back, which the server's counters keep. */
  attempted: number;
}

/** By the OID of the real table. `baselines` are those that were given to `takeStatement`. */
export async function countTaken(
  db: Queryable,
  partials: readonly PartialCopy[],
  baselines: ReadonlyMap<string, string>,
): Promise<Map<string, TakenCounts>> {
  if (partials.length === 0) return new Map();
  const reals = partials.map(({ copy }) => copy.real);
  const counts = await select<TakenCounts & { oid: string }>(
    db,
    `select oid, (select count(*) from ${taken} where relation = any(family::oid[])) as kept,
       pg_stat_get_xact_tuples_inserted(baseline::regclass) as attempted
     from unnest($1::oid[], $2::text[], $3::text[]) as partial(oid, family, baseline)`,
    [
      reals.map(({ oid }) => oid),
      reals.map(({ family }) => `{${family.join(',')}}`),
      reals.map(({ oid }) => baselines.get(oid)),
    ],
  );
  return new Map(counts.map((count) => [count.oid, count]));
}

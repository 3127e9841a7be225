import type { Workload } from '../harness/case.js';

export const updateSql = `update things set data = data || '-ish', updated_at = now()
  where data not like '%-ish'`;
export const thingsSql = `with updated as (${updateSql} returning id)
  insert into other_things (thing_id, inserted_at, updated_at)
  select id, now(), now() from updated`;

/** `changed` is how many things, and how many other things, the run must have written. */
export function things(rows: number, changed: [number, number] = [rows, rows]): Workload {
  const [suffixed, others] = changed;
  const stamps = 'inserted_at timestamptz not null, updated_at timestamptz not null';
  return {
    dataset: `create table things (id bigserial primary key, data text not null, ${stamps});
      create table other_things (id bigserial primary key, thing_id bigint not null, ${stamps});
      insert into things (data, inserted_at, updated_at)
      select 'thing ' || g, now(), now() from generate_series(1, ${rows}) g`,
    expect: [
      `select (select count(*) from things
        where data = 'thing ' || id || '-ish' and updated_at > inserted_at),
         count(*), count(distinct thing_id) from other_things`,
      `${suffixed},${others},${others}`,
    ],
  };
}

/** SQL for a number that changes when any of these values does, in any row of the table. */
export function checksum(table: string, values: string): string {
  return `(select sum(hashtextextended(row(id, ${values})::text, 0)) from ${table})`;
}

/** Expects the columns to end with the values that plain SQL computes from the untouched rows. */
export function becomes(table: string, columns: string, values: string): Workload['expect'] {
  return [`select ${checksum(table, columns)}`, { sameAs: `select ${checksum(table, values)}` }];
}

/** Things whose text gets a suffix, while nothing else changes. */
export function suffixedText(rows: number): Workload {
  return { dataset: things(rows).dataset, expect: becomes('things', 'data', `data || '-ish'`) };
}

/** SQL for a document of about 100 kB, in a query over `g`. */
export const largeDocument = `(
  select jsonb_build_object('items',
    jsonb_agg(jsonb_build_object('n', i, 'text', md5(g || '-' || i))))
  from generate_series(1, 1800) i)`;

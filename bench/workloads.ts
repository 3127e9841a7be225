import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import type { Case } from './harness.js';

type Workload = Pick<Case, 'dataset' | 'expect'>;

export const updateSql = `update things set data = data || '-ish', updated_at = now()
  where data not like '%-ish'`;
export const thingsSql = `with updated as (${updateSql} returning id)
  insert into other_things (thing_id, inserted_at, updated_at)
  select id, now(), now() from updated`;

/** `changed` is how many things, and how many other things, the run must have written. */
export function things(rows: number, [suffixed, others] = [rows, rows]): Workload {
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

function counted(columns: string, values: string, rows: number): Workload {
  return {
    dataset: `create table t (${columns}, n int not null default 0);
      insert into t select ${values} from generate_series(1, ${rows}) g`,
    expect: ['select n, count(*) from t group by n', `1,${rows}`],
  };
}

const document = `(
  select jsonb_build_object('items',
    jsonb_agg(jsonb_build_object('n', i, 'text', md5(g || '-' || i))))
  from generate_series(1, 1800) i)`;

export const keyed: Record<string, Workload> = {
  uuid: counted('id uuid primary key', 'md5(g::text)::uuid', 1_000_000),
  composite: counted(
    'tenant int, id text, primary key (tenant, id)',
    `g / 400000, 'key-' || lpad(g::text, 7, '0')`,
    1_000_000,
  ),
  jsonb: counted('id int primary key, doc jsonb not null', `g, ${document}`, 3000),
};

/** `count` tables hang from `hub`, each with 10 rows for each of its 100. `deleted` of those go. */
export function cascading(count: number, deleted: number): Workload {
  const names = Array.from({ length: count }, (_, index) => `child_${index}`);
  const children = names.map(
    (name) => `create table ${name} (
        id serial primary key, hub_id int not null references hub on delete cascade, note text);
      create index on ${name} (hub_id);
      insert into ${name} (hub_id) select g % 100 + 1 from generate_series(1, 1000) g`,
  );
  const all = names.map((name) => `select from ${name}`).join(' union all ');
  return {
    dataset: `create table hub (id int primary key); insert into hub select generate_series(1, 100);
      ${children.join(';\n')}`,
    expect: [`select count(*) from (${all}) as children`, String(count * 10 * (100 - deleted))],
  };
}

export function tenants(count: number, n: number): Workload {
  const names = Array.from({ length: count }, (_, index) => `tenant_${index}`);
  return {
    dataset: names
      .map(
        (name) =>
          `create schema ${name};
           create table ${name}.t (id serial primary key, n int not null default 0);
           insert into ${name}.t select from generate_series(1, 100)`,
      )
      .join(';\n'),
    expect: [
      `select n, count(*)
        from (${names.map((name) => `select n from ${name}.t`).join(' union all ')})
        as t group by n`,
      `${n},${count * 100}`,
    ],
  };
}

/**
 * Watches the checkpoint, and gives the time for the last quarter of the rows over that for the
 * second.
 */
export const slowing: Case['beside'] = async (url, running) => {
  const client = await new pg.Client(url).connect();
  const samples: [time: number, rows: number][] = [];
  while (running()) {
    const { rows } = await client
      .query('select scanned::int from datamig.ledger_checkpoints')
      .catch(() => ({ rows: [] }));
    if (rows[0]) samples.push([performance.now(), rows[0].scanned]);
    await setTimeout(50);
  }
  await client.end();
  const at = (share: number): [number, number] =>
    samples.find(([, rows]) => rows >= share * (samples.at(-1)?.[1] ?? 0)) ?? [0, 0];
  const pace = (from: number, to: number): number =>
    (at(to)[0] - at(from)[0]) / (at(to)[1] - at(from)[1]);
  return { slowing: pace(0.75, 1) / pace(0.25, 0.5) };
};

/**
 * An application that starts an update of a random row every 10 ms, whether or not the last has
 * ended. One that waited for each would hide how many requests a long lock holds up.
 */
export function application(rows: number): Case['beside'] {
  return async (url, running) => {
    const pool = new pg.Pool({ connectionString: url, max: 20 });
    const requests: Promise<number>[] = [];
    for (let seed = 1; running(); await setTimeout(10)) {
      seed = (seed * 48_271) % 2_147_483_647;
      const started = performance.now();
      requests.push(
        pool
          .query('update things set inserted_at = inserted_at where id = $1', [1 + (seed % rows)])
          .then(() => performance.now() - started),
      );
    }
    const latencies = (await Promise.all(requests)).sort((a, b) => a - b);
    await pool.end();
    return {
      p99Ms: latencies[Math.floor(latencies.length * 0.99)] as number,
      worstMs: latencies.at(-1) as number,
    };
  };
}

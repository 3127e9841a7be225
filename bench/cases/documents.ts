import { type Case, type Scaled, showCount, type Way, type Workload } from '../harness/case.js';
import { loop, megabytes, peer, plain, sql, timesLoop, up } from './programs.js';
import { becomes, largeDocument } from './workloads.js';

const withVersion = `doc || '{"version": 2}'`;
const addVersion = plain(`update documents set doc = ${withVersion}`);

const order = `jsonb_build_object(
  'customer', 'customer ' || g, 'paid', g % 2 = 0,
  'items', (
    select jsonb_agg(jsonb_build_object(
      'sku', left(md5(g || '-' || i), 12), 'name', 'item ' || i, 'quantity', 1 + (g + i) % 9))
    from generate_series(1, 8) i))`;

/** The check compares the documents as text, where 12.5 is not 12.50. */
function documents(rows: number, document: string): Workload {
  return {
    dataset: `create table documents (id int primary key, doc jsonb not null);
      insert into documents select g, ${document} from generate_series(1, ${rows}) g`,
    expect: becomes('documents', 'doc', withVersion),
  };
}

export function jsonCase(scaled: Scaled): Case {
  const rows = scaled(100_000);
  const workload = documents(rows, order);
  return {
    name: 'json',
    title: `Adding a key to ${showCount(rows)} documents of eight items`,
    against: [sql, loop],
    ways: [
      { name: sql, ...workload, args: addVersion },
      { name: loop, ...workload, args: peer('map-loop', 'json') },
      {
        name: 'datamig',
        ...workload,
        args: up('documents'),
        atMost: { [timesLoop]: 1.1, megabytes },
      },
    ],
  };
}

export function pricesCase(scaled: Scaled): Case {
  const rows = scaled(100_000);
  const workload = {
    ...documents(rows, `${order} || jsonb_build_object('price', g % 100 + 0.50)`),
    figures: `select count(*) as "lostDigits" from documents
      where scale((doc -> 'price')::numeric) <> 2`,
  };
  // The loop drops trailing zeros, so it is held only to equal values. Those hash alike as jsonb.
  const equalValues: Way['expect'] = becomes(
    'documents',
    'jsonb_hash_extended(doc, 0)',
    `jsonb_hash_extended(${withVersion}, 0)`,
  );
  return {
    name: 'prices',
    title: `Adding a key to ${showCount(rows)} documents that also hold a price such as 12.50`,
    against: [sql, loop],
    ways: [
      { name: sql, ...workload, args: addVersion },
      { name: loop, ...workload, expect: equalValues, args: peer('map-loop', 'json') },
      {
        name: 'datamig',
        ...workload,
        args: up('documents'),
        atMost: { [timesLoop]: 1.25, megabytes },
      },
    ],
  };
}

export function largeJsonCase(scaled: Scaled): Case {
  const rows = scaled(500);
  const workload = documents(rows, largeDocument);
  return {
    name: 'large-json',
    title: `Adding a key to ${showCount(rows)} documents of 100 kB`,
    against: [sql, loop],
    ways: [
      { name: sql, ...workload, args: addVersion },
      { name: loop, ...workload, args: peer('map-loop', 'large-json') },
      { name: 'datamig', ...workload, args: up('documents'), atMost: { megabytes } },
    ],
  };
}

import type { Case, Workload } from '../harness/case.js';
import { megabytes, plain, sql, up } from './programs.js';
import { checksum } from './workloads.js';

const shop = `create table customers (id serial primary key, email text not null unique);
  create table orders (
    id serial primary key, customer_id int not null references customers, state text not null);
  create table items (
    id serial primary key, order_id int not null references orders,
    quantity int not null check (quantity > 0));
  insert into customers (email) select 'User' || g || '@example.com' from generate_series(1, 100) g;
  insert into orders (customer_id, state) select g, 'new' from generate_series(1, 100) g;
  insert into items (order_id, quantity) select g, g from generate_series(1, 100) g`;

const tidyShop = `update customers set email = lower(email);
  update orders set state = 'open';
  update items set quantity = quantity + 1`;

function shopChecksums(email: string, state: string, quantity: string): string {
  return `select ${checksum('customers', email)}, ${checksum('orders', state)},
    ${checksum('items', quantity)}`;
}

export function farDryRunCase(): Case {
  const asItIs = shopChecksums('email', 'state', 'quantity');
  const tidied = shopChecksums('lower(email)', `'open'`, 'quantity + 1');
  const far = { dataset: shop, roundTripMs: 20 };
  return {
    name: 'dry-far',
    title: 'Three tables of 100 rows, 20 ms away',
    ways: [
      { name: sql, ...far, expect: [asItIs, { sameAs: tidied }], args: plain(tidyShop) },
      { name: 'real run', ...far, expect: [asItIs, { sameAs: tidied }], args: up('shop') },
      {
        name: 'dry run',
        ...far,
        expect: [asItIs, { sameAs: asItIs }],
        args: up('shop', '--dry-run', '--json'),
        prints: /("updated": 100\b.*){3}/s,
        atMost: { seconds: 3, megabytes },
      },
    ],
  };
}

/** `count` tables hang from `hub`, each with 10 rows for each of its 100. `deleted` of those go. */
function cascading(count: number, deleted: number): Workload {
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

export function cascadesCase(): Case {
  return {
    name: 'cascades',
    title: 'Deleting one row that 100 tables hang from',
    against: ['real run'],
    ways: [
      { name: 'real run', ...cascading(100, 1), args: up('cascade') },
      { name: 'dry run', ...cascading(100, 0), args: up('cascade', '--dry-run') },
    ],
  };
}

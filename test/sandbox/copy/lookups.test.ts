import { col, defineMigration, row, sql, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';

// Each order has its customer, with no foreign key, and the first orders have the last customers.
const shop = `create table customers (id int primary key, n int not null default 0);
  insert into customers (id) select generate_series(1, 500);
  create table orders (id int primary key, customer_id int not null);
  insert into orders select id, 501 - id from customers; analyze;`;
const tables = {
  customers: table('customers', row({ id: col.integer().primaryKey(), n: col.integer() })),
  orders: table('orders', row({ id: col.integer().primaryKey(), customer_id: col.integer() })),
};
type Build = Parameters<typeof defineMigration<typeof tables>>[0]['up'];

const bySubquery: Build = ({ over }) => [
  over('orders')
    .where(({ not, exists, selectFrom }) =>
      not(exists(selectFrom('customers').whereRef('customers.id', '=', 'orders.customer_id'))),
    )
    .delete(),
];
const byRawSql: Build = ({ over }) => [
  over('orders').where(sql<boolean>`customer_id not in (select id from customers)`).delete(),
];
const byCallback: Build = ({ over }) => [
  over('orders').eachBatch(async (rows, { tables }) => {
    const found = await tables.customers.findAllBy(
      'id',
      rows.map(({ customer_id }) => customer_id),
    );
    await tables.orders.delete(
      rows.filter(({ customer_id }) => !found.some(({ id }) => id === customer_id)),
    );
  }),
];
const touchCustomers: Build = ({ over }) => [over('customers').set({ n: 1 })];

/** With a limit of 1 kB, every table is too large to copy whole. */
async function rehearse(size: 'small' | 'large', builds: Build[], more = '') {
  const db = await database(shop + more);
  const migrations = builds.map((build, index) => [
    `${index + 1}_some`,
    defineMigration({ tables, up: build }),
  ]);
  const { options, write } = project(db, Object.fromEntries(migrations));
  if (size === 'large') write('.datamigrc.json', '{ "dryRun": { "maxCopySize": "1kB" } }');
  const before = await db.dump();
  const result = await up({ ...options, dryRun: true, sample: 20 });
  expect(await db.dump()).toEqual(before);
  const gaps = result.warnings.filter(({ code }) => code === 'NOT_REHEARSED');
  return { last: result.migrations.at(-1)?.tables, gaps: gaps.map(({ message }) => message) };
}

describe.for(['small', 'large'] as const)('a %s table that is only looked up', (size) => {
  test.for(Object.entries({ bySubquery, byRawSql, byCallback }))(
    'is seen whole %s',
    async ([, build]) => {
      const { last, gaps } = await rehearse(size, [build]);

      expect(last?.orders?.deleted).toBe(0);
      expect(gaps).toEqual([]);
    },
  );

  test('shows the one orphan that there is', async () => {
    const { last } = await rehearse(size, [bySubquery], 'delete from customers where id = 250');

    expect(last?.orders?.deleted).toBe(1);
  });
});

test('a small table is seen whole although an earlier migration scans it', async () => {
  const { last } = await rehearse('small', [touchCustomers, bySubquery]);

  expect(last?.orders?.deleted).toBe(0);
});

test('a small table is seen whole although an earlier step scans it', async () => {
  const both: Build = (steps) => [...touchCustomers(steps), ...bySubquery(steps)];

  expect((await rehearse('small', [both])).last?.orders?.deleted).toBe(0);
});

test('a whole table does not bring its parents into the sample', async () => {
  const key = 'alter table orders add foreign key (customer_id) references customers';

  const { last } = await rehearse('small', [touchCustomers], key);

  expect(last?.customers?.updated).toBe(20);
});

test('lookups in a large table that is scanned too are named', async () => {
  const { gaps } = await rehearse('large', [touchCustomers, bySubquery]);

  expect(gaps).toContainEqual(expect.stringContaining('lookups in public.customers'));
});

test('a large table that a callback writes after all is sampled, and named', async () => {
  const adding: Build = ({ over }) => [
    over('orders').eachBatch((rows, { tables }) =>
      tables.customers.insert(rows.map(({ id }) => ({ id: 1000 + id, n: 0 }))),
    ),
  ];

  const { last, gaps } = await rehearse('large', [adding]);

  expect(last?.customers?.inserted).toBe(20);
  expect(gaps).toEqual([expect.stringContaining('lookups in public.customers')]);
});

import { withMigration } from 'datamig/testing';
import { expect, test } from 'vitest';
import migration from './20261220110000_price_orders_in_cents.js';

test('drops empty drafts and prices the rest', () =>
  withMigration(migration, async ({ tables, run }) => {
    await tables.orders.createMany([
      { state: 'draft', total: '0' },
      { state: 'draft', total: '19.99' },
      { state: 'paid', total: '0' },
    ]);

    const { tables: counts } = await run();

    expect(counts.orders).toMatchObject({ deleted: 1, updated: 2 });
    expect(await tables.orders.all()).toMatchObject([{ total_cents: 1999n }, { total_cents: 0n }]);
  }));

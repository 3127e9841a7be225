import { col, defineMigration, row, sql, table } from 'datamig';

const Order = row({
  id: col.bigint().primaryKey().generated(),
  state: col.enum('order_state', ['draft', 'paid', 'refunded']),
  total: col.numeric(12, 2),
  total_cents: col.bigint().nullable(),
});

export default defineMigration({
  description: 'Drop empty drafts, and store the other totals in cents',
  tables: { orders: table('orders', Order) },
  up: ({ over }) => [
    over('orders').where('state', '=', 'draft').where('total', '=', '0').delete(),
    over('orders').set((eb) => ({ total_cents: sql<bigint>`${eb.ref('total')} * 100` })),
  ],
});

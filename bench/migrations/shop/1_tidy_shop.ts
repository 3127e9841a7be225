import { col, defineMigration, row, table } from 'datamig';

const id = col.integer().primaryKey();

export default defineMigration({
  transaction: 'per-batch',
  tables: {
    customers: table('customers', row({ id, email: col.text() })),
    orders: table('orders', row({ id, state: col.text() })),
    items: table('items', row({ id, quantity: col.integer() })),
  },
  up: ({ over }) => [
    over('customers').map(({ email }) => ({ email: email.toLowerCase() })),
    over('orders').set({ state: 'open' }),
    over('items').map(({ quantity }) => ({ quantity: quantity + 1 })),
  ],
});

import { col, defineMigration, row, table } from 'datamig';

export default defineMigration({
  tables: {
    t: table(
      't',
      row({ tenant: col.integer().primaryKey(), id: col.text().primaryKey(), n: col.integer() }),
    ),
  },
  transaction: 'per-batch',
  up: ({ over }) => [over('t').map(({ n }) => ({ n: n + 1 }))],
});

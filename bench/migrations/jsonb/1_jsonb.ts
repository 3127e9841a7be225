import { col, defineMigration, row, table } from 'datamig';

export default defineMigration({
  tables: {
    t: table(
      't',
      row({ id: col.integer().primaryKey(), n: col.integer(), doc: col.jsonb<object>() }),
    ),
  },
  transaction: 'per-batch',
  up: ({ over }) => [over('t').map(({ n, doc }) => ({ n: n + 1, doc: { ...doc, seen: true } }))],
});

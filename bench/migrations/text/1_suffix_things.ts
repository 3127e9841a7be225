import { col, defineMigration, row, table } from 'datamig';

const Thing = row({ id: col.bigint().primaryKey(), data: col.text() });

export default defineMigration({
  transaction: 'per-batch',
  tables: { things: table('things', Thing) },
  up: ({ over }) => [over('things').map(({ data }) => ({ data: `${data}-ish` }))],
});

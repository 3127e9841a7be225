import { setTimeout } from 'node:timers/promises';
import { col, defineMigration, row, table } from 'datamig';

const Thing = row({ id: col.bigint().primaryKey(), data: col.text() });

export default defineMigration({
  transaction: 'per-batch',
  tables: { things: table('things', Thing) },
  up: ({ over }) => [
    over('things').map(async ({ data }) => ({ data: await setTimeout(50, `${data}-ish`) }), {
      concurrency: 50,
    }),
  ],
});

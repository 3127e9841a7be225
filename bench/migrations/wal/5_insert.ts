import { defineMigration } from 'datamig';
import { copies, t } from '../../wal-tables.js';

export default defineMigration({
  tables: { copies, t },
  transaction: 'per-batch',
  up: ({ over }) => [
    over('t').eachBatch(async (rows, { tables }) => {
      await tables.copies.insert(rows.map(({ id, code }) => ({ id, code })));
    }),
  ],
});

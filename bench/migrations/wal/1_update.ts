import { defineMigration } from 'datamig';
import { t } from '../../wal-tables.js';

export default defineMigration({
  tables: { t },
  transaction: 'per-batch',
  up: ({ over }) => [over('t').map(({ n }) => ({ n: n + 1 }))],
});

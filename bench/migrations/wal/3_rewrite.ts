import { defineMigration, sql } from 'datamig';
import { t } from '../../wal-tables.js';

export default defineMigration({
  tables: { t },
  transaction: 'per-batch',
  up: ({ over }) => [over('t').set({ body: sql<string>`body || '!'` })],
});

import { col, defineMigration, row, table } from 'datamig';

const Document = row({ id: col.integer().primaryKey(), doc: col.jsonb<object>() });

export default defineMigration({
  transaction: 'per-batch',
  tables: { documents: table('documents', Document) },
  up: ({ over }) => [over('documents').map(({ doc }) => ({ doc: { ...doc, version: 2 } }))],
});

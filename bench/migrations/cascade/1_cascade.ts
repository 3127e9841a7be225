import { col, defineMigration, row, table } from 'datamig';

export default defineMigration({
  tables: { hub: table('hub', row({ id: col.integer().primaryKey() })) },
  up: ({ over }) => [over('hub').where('id', '=', 1).delete()],
});

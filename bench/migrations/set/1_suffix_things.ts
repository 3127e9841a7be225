import { defineMigration, sql } from 'datamig';
import example from '../../../data-migrations/20261220093000_suffix_things.js';

export default defineMigration({
  tables: { things: example.tables.things },
  transaction: 'per-batch',
  up: ({ over }) => [
    over('things').where('data', 'not like', '%-ish').set({ data: sql<string>`data || '-ish'` }),
  ],
});

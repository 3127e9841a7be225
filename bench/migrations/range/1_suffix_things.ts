import { defineMigration, sql } from 'datamig';
import example from '../../../data-migrations/20261220093000_suffix_things.js';

export default defineMigration({
  tables: example.tables,
  transaction: 'per-batch',
  up: ({ over }) => [
    over('things')
      .where('data', 'not like', '%-ish')
      .eachRange((range, { db }) =>
        sql`with updated as (
            update things set data = data || '-ish', updated_at = now() where ${range} returning id)
          insert into other_things (thing_id, inserted_at, updated_at)
          select id, now(), now() from updated`.execute(db),
      ),
  ],
});

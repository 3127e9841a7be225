import { withMigration } from 'datamig/testing';
import { expect, test } from 'vitest';
import migration from './20261220100000_backfill_display_names.js';

test.for([
  [{ first_name: ' First ', last_name: 'Last' }, 'First Last'],
  [{ last_name: 'Last' }, 'Last'],
  [{ first_name: ' ' }, 'Anonymous'],
  [{ first_name: 'First', display_name: 'Chosen' }, 'Chosen'],
] as const)('%o is shown as %s', ([user, expected]) =>
  withMigration(migration, async ({ tables, run }) => {
    await tables.users.create(user);

    await run();

    expect(await tables.users.all()).toMatchObject([{ display_name: expected }]);
  }),
);

import { withMigration } from 'datamig/testing';
import { expect, test } from 'vitest';
import migration from './20261220093000_suffix_things.js';

test('suffixes things, and gives each an other-thing', () =>
  withMigration(migration, async ({ tables, run }) => {
    const thing = await tables.things.create({ data: 'stuff' });
    await tables.things.create({ data: 'done-ish' });

    await run();

    expect(await tables.things.all()).toMatchObject([{ data: 'stuff-ish' }, { data: 'done-ish' }]);
    expect(await tables.otherThings.all()).toMatchObject([{ thing_id: thing.id }]);
  }));

import { withMigration } from 'datamig/testing';
import { expect, test } from 'vitest';
import migration from './20261220103000_nest_email_settings.js';

test('moves the setting and back, keeping keys that it does not know', () =>
  withMigration(migration, async ({ tables, run }) => {
    const settings = { newsletter: false, theme: 'dark' };
    await tables.users.create({ settings });

    await run();
    expect((await tables.users.all())[0]?.settings).toEqual({
      email: { newsletter: false },
      theme: 'dark',
    });

    await run('down');
    expect((await tables.users.all())[0]?.settings).toEqual(settings);
  }));

import { sql, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { increment } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';
import { codes, signed } from '../support/settings.js';

describe('a setting that a once step makes', () => {
  test.for([
    ['per-batch', `set local app.actor = 'x'`, ['LOCAL_SETTING']],
    ['per-batch', `select set_config('app.actor', 'x', true)`, ['LOCAL_SETTING']],
    ['per-batch', 'set constraints all deferred', []],
    ['single', `set local app.actor = 'x'`, []],
  ] as const)('in %s, by %s', async ([transaction, statement, expected]) => {
    const migration = increment({
      transaction,
      up: ({ once, over }) => [
        once(({ db }) => sql.raw(statement).execute(db)),
        over('counters').set({ n: 1 }),
      ],
    });
    expect(
      codes(await up(project(await database(signed), { '1_count': migration }).options)),
    ).toEqual(expected);
  });
});

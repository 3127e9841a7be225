import { up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

test('a migration or a step that saw no rows gets a warning', async () => {
  const db = await database(counters(3));
  const { options } = project(db, {
    '1_none': increment({ up: ({ over }) => [over('counters').where('n', '=', 9).delete()] }),
    '2_half': increment({
      up: ({ over }) => [
        over('counters').map(() => undefined),
        over('counters').where('n', '=', 9).delete(),
      ],
    }),
  });
  expect((await up({ ...options, dryRun: true })).warnings).toEqual([
    { code: 'NO_ROWS', message: '1_none saw no rows, so nothing was exercised.' },
    { code: 'NO_ROWS', message: 'Step 2 of 2_half saw no rows, and so was not exercised.' },
  ]);
});

import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { testsAll } from '../../support/repeats.js';
import { changes, shop } from './changes.js';
import { compareAhead } from './compare-ahead.js';

test.for(Object.entries(changes))('agrees with the real run on %s', async ([, change]) => {
  const db = await database(shop + (change.setup ?? ''), { pgDump: testsAll });

  const { end, warnings } = await compareAhead(db, { tables: ['users'], steps: [], ...change });

  expect(end).toBe(change.end);
  expect(warnings).toEqual([]);
});

import { expect, test } from 'vitest';
import { database, serverVersion } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { project } from '../../support/project.js';
import { testsAll } from '../../support/repeats.js';
import { migrationOf } from '../differential/migration-of.js';
import { indexPairs } from './index-pairs.js';
import { replicationPairs } from './replication-pairs.js';
import { tablePairs } from './table-pairs.js';

const pairs = { ...tablePairs, ...indexPairs, ...replicationPairs };

test.for(Object.entries(pairs))('%s', async ([, pair], { skip }) => {
  skip(serverVersion < (pair.since ?? 0) * 10_000, `needs PostgreSQL ${pair.since}`);
  const db = await database(pair.schema, { pgDump: testsAll });
  const { options } = project(db, { '1_pair': await migrationOf(db, pair) });

  const { end, dry } = await compareRuns(db, options);

  expect(end).toBe(pair.end);
  expect(dry.warnings.filter(({ code }) => code !== 'NO_ROWS')).toMatchObject(
    pair.warns ? [{ message: expect.stringContaining(pair.warns) }] : [],
  );
});

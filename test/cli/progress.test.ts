import { expect, test } from 'vitest';
import { counters, incrementSource } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

test('a pipe gets plain progress lines, and the reason for a wait', async () => {
  const { cli } = project(await database(counters(10)), {
    '1_count': incrementSource("transaction: 'per-batch', batchSize: 5"),
  });
  expect((await cli('up --sleep 10ms')).stderr).toMatch(
    /^1_count: 5\/10 rows \(50%\), [\d,]+ rows\/s, \w+ left, waiting for the sleep of 10ms between batches$/m,
  );
});

import { expect, test } from 'vitest';
import { counters, incrementSource } from '../support/counters.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

test('the commands of a life cycle, with their exit codes', async () => {
  const db = await database(counters(2));
  const { cli } = project(db, {
    '1_count': incrementSource("down: ({ over }) => [over('counters').set({ n: 0 })]"),
  });
  const transcript = [];
  for (const args of [
    'status --check',
    'pause count',
    'up',
    'resume count',
    'up',
    'status --check',
    'down',
    'mark --all --as applied',
    'check',
  ]) {
    const { code, stdout } = await cli(args);
    transcript.push(`${code} ${stdout.replace(/ in \d+m?s| +\d{4}-.* UTC/, '').trim()}`.trim());
  }
  expect(transcript).toEqual([
    '3 pending     1_count\n1 pending.',
    '0 Paused 1_count. Its runners stop after their current batch; ' +
      'a single transaction rolls back.',
    '5',
    '0 1_count is not paused now. Run datamig up to go on; a job queue goes on by itself.',
    '0 applied 1_count\n  public.counters: 2 updated\nApplied 1 migration.',
    '0 applied     1_count\n1 applied.',
    '0 reverted 1_count\n  public.counters: 2 updated\nReverted 1 migration.',
    '0 applied 1_count\nMarked 1 record. No table was touched.',
    '0 Checked 1 migration: no problems.',
  ]);
});

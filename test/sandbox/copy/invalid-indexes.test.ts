import { expect, test } from 'vitest';
import { counters, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { project } from '../../support/project.js';

test('the index of a CREATE INDEX CONCURRENTLY that was cancelled refuses duplicates', async () => {
  const db = await database(`${counters(2)} update counters set n = id`);
  // The build's last wait is for older snapshots, such as this one.
  const reader = await db.connect();
  await reader.query('begin isolation level repeatable read; select 1');
  const builder = await db.connect();
  const building = builder.query('create unique index concurrently on counters (n)').catch(String);
  const waiting = `from pg_stat_progress_create_index
    where datname = current_database() and phase = 'waiting for old snapshots'`;
  await expect.poll(() => db.value(`select pg_cancel_backend(pid) ${waiting}`)).toBe('t');
  expect(await building).toContain('canceling statement');
  await reader.query('rollback');
  const migration = increment({ up: ({ over }) => [over('counters').set({ n: 7 })] });

  const { end } = await compareRuns(db, project(db, { '1_same': migration }).options);

  expect(end).toBe('23505');
});

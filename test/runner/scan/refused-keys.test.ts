import { col, row, table, up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { runSteps } from '../../support/run.js';

test('rows of inheriting tables that share a key are refused, not mixed up', async () => {
  const db = await database(
    `${counters(1)} create table kid () inherits (counters); insert into kid values (1, 500)`,
  );
  expect(await failure(up(project(db, { '1_count': increment() }).options))).toMatchObject({
    code: 'DUPLICATE_KEY',
    place: { row: 'id=1' },
  });
  expect(await db.lines(tally())).toEqual(['0|1', '500|1']);
});

test('a key whose operators are off the search path is refused', async () => {
  const db = await database(
    'create schema e; create extension citext schema e; create table t (id e.citext primary key)',
  );
  const running = runSteps(
    db,
    { t: table('t', row({ id: col.text().primaryKey() })) },
    ({ over }) => [over('t').delete()],
  );
  expect((await failure(running)).message).toContain('schema e must be on the search path');
});

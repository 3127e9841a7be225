import { col, defineMigration, row, table } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { project } from '../../support/project.js';

test('inserts go on from the real sequences, which do not move', async () => {
  const db = await database(`create table a (id serial primary key);
      create table b (id bigint generated always as identity primary key);
    insert into a select from generate_series(1, 5);
    insert into b select from generate_series(1, 7)`);
  const keyed = row({ id: col.bigint().primaryKey().generated() });
  const made: unknown[] = [];
  const migration = defineMigration({
    tables: { a: table('a', keyed), b: table('b', keyed) },
    up: ({ once }) => [
      once(async ({ tables: { a, b } }) =>
        made.push(
          await a.insert([{}], { returning: true }),
          await b.insert([{}], { returning: true }),
        ),
      ),
    ],
  });

  await compareRuns(db, project(db, { '1_insert': migration }).options);

  expect(made.flat()).toEqual([{ id: 6n }, { id: 8n }, { id: 6n }, { id: 8n }]);
});

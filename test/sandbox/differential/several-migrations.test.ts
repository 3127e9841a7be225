import { col, defineMigration, row, table } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { project } from '../../support/project.js';

test('later migrations see what earlier ones did, also in a table that one creates', async () => {
  const db = await database(
    `create table t (id int primary key, n int);
      insert into t select g, g from generate_series(1, 5) g`,
  );
  const T = row({ id: col.integer().primaryKey(), n: col.integer() });
  const { options } = project(db, {
    '1_copy': defineMigration({
      tables: { t: table('t', T), old: table('old', T, { create: true }) },
      up: ({ over }) => [
        over('t').eachBatch((rows, { tables }) => tables.old.insert(rows)),
        over('t').where('n', '>', 2).set({ n: 0 }),
      ],
    }),
    '2_prune': defineMigration({
      tables: { t: table('t', T), old: table('public.old', T) },
      up: ({ over }) => [
        over('old')
          .where('id', 'in', (eb) => eb.selectFrom('t').select('id').where('n', '=', 0))
          .delete(),
        over('t').set({ n: 0 }),
      ],
    }),
  });

  const { end, dry } = await compareRuns(db, options);

  expect(end).toBe('old 5/0/0, t 0/3/0; old 0/0/3, t 0/5/0');
  expect(dry.migrations.map(({ tables }) => tables.t?.columns)).toEqual([{ n: 3 }, { n: 2 }]);
});

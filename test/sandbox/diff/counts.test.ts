import { col, defineMigration, row, sql, table, up } from 'datamig';
import { expect, test } from 'vitest';
import { counters, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { project } from '../../support/project.js';

test('a map that changes one row of ten reports one and writes one', async () => {
  const db = await database(`${counters(10)} alter table counters add updated_at timestamptz;
    create function touch() returns trigger language plpgsql
      as 'begin new.updated_at := now(); return new; end';
    create trigger touch before update on counters for each row execute function touch()`);
  const migration = increment({
    up: ({ over }) => [over('counters').map(({ id, n }) => ({ n: id === 4 ? 1 : n }))],
  });

  const { end, dry } = await compareRuns(db, project(db, { '1_one': migration }).options);

  expect(end).toBe('counters 0/1/0');
  expect(dry.migrations[0]?.tables.counters?.columns).toEqual({ n: 1, updated_at: 1 });
  expect(await db.lines('select id from counters where updated_at is not null')).toEqual(['4']);
});

test('columns count by value, also for types with no equality or a lenient one', async () => {
  const db =
    await database(`create table t (id int primary key, j json, d numeric, p point, same int);
    insert into t select g, '{}', 1.0, '(1,1)', 0 from generate_series(1, 3) g`);
  const statement = sql`update t set same = 0, j = case id when 1 then '[]' else j end, d = case
    when id < 3 then 1.00 else d end, p = '(1,2)'`;
  const migration = defineMigration({
    tables: { t: table('t', row({ id: col.integer() })) },
    up: ({ once }) => [once(({ db }) => statement.execute(db))],
  });

  const { migrations } = await up({ ...project(db, { '1_raw': migration }).options, dryRun: true });

  expect(migrations[0]?.tables.t).toEqual({
    table: 'public.t',
    inserted: 0,
    updated: 3,
    deleted: 0,
    columns: { j: 1, d: 2, p: 3 },
  });
  expect(migrations[0]?.estimatedMs).toBeGreaterThanOrEqual(0);
});

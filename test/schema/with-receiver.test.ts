import { col, defineMigration, row, table, up } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

test('autogenerate takes a method of the global crypto or performance', async () => {
  const db = await database('create table t (id uuid primary key, at float8)');
  const T = row({
    id: col.uuid().primaryKey().autogenerate(crypto.randomUUID),
    at: col.double().autogenerate(performance.now),
  });
  const migration = defineMigration({
    tables: { t: table('t', T) },
    up: ({ once }) => [once(({ tables }) => tables.t.insert([{}, {}]))],
  });

  await up(project(db, { '1_insert': migration }).options);

  expect(await db.lines('select count(distinct id), min(at) > 0 from t')).toEqual(['2|t']);
});

import { check, col, defineMigration, row, table } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';
import { whileLocked } from './compare-ahead.js';

const people = `create table people (id int primary key, name text);
  insert into people values (1, 'Ann');`;
const Person = row({ id: col.integer().primaryKey(), name: col.text(), slug: col.text() });
const backfill = defineMigration({
  tables: { people: table('people', Person) },
  up: ({ over }) => [over('people').map(({ name }) => ({ slug: name.toLowerCase() }))],
});

async function checkWith(ddl: string, setup = '') {
  const db = await database(people + setup);
  const { options, write } = project(db, { '1_slug': backfill });
  write('next.sql', ddl);
  const before = await db.dump();
  const result = await whileLocked(db, () => check({ ...options, withDdl: 'next.sql' }));
  expect(await db.dump()).toEqual(before);
  return result;
}

test('passes a column that a schema migration adds, and reads no rows for it', async () => {
  const result = await checkWith('alter table people add slug text not null');

  expect(result).toMatchObject({ ok: true, warnings: [], schemaMigrations: ['next.sql'] });
});

test('fails a schema migration that drops a column which is still needed', async () => {
  const { problems } = await checkWith(
    `alter table people drop
    name`,
    `alter table people add slug
    text`,
  );

  expect(problems).toMatchObject([
    {
      code: 'DRIFT',
      migration: '1_slug',
      message: expect.stringContaining('public.people has no column name'),
      hint: expect.stringContaining('later deploy'),
    },
  ]);
});

test('reports a schema migration that fails', async () => {
  const { problems } = await checkWith('alter table people drop nothing');

  expect(problems).toMatchObject([{ code: 'DDL_FAILED', source: 'next.sql:1' }]);
});

test('takes what is missing from the row schemas', async () => {
  const { options } = project(await database(people), { '1_slug': backfill });

  const { ok, warnings } = await check({ ...options, addMissing: true });

  expect(ok).toBe(true);
  expect(warnings.map(({ code }) => code)).toEqual(['ADDED_MISSING']);
});

test('checks each tenant against its own history', async () => {
  const tenants = ['a', 'b'].map(
    (schema) => `create schema ${schema}; set search_path = ${schema}; ${people}
      create table flyway_schema_history (installed_rank int, version text, type text,
        success bool);`,
  );
  const db = await database(`${tenants.join('')}
    alter table b.people add slug text;
    insert into b.flyway_schema_history values (1, '1', 'SQL', true)`);
  const { options, write } = project(db, { '1_slug': backfill });
  write('db/V1__slug.sql', 'alter table people add slug text');

  const { problems } = await check({ ...options, schema: ['a', 'b'], withDdl: 'db' });

  expect(problems).toEqual([]);
});

import { up } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { migrationFor } from './compare-ahead.js';

const tables = `create table teams (id int primary key);
  create table users (id int primary key, team int);
  insert into teams select generate_series(1, 100);
  insert into users select g, 101 - g from generate_series(1, 100) g;`;

async function rehearse(ddl: string, step: string) {
  const db = await database(tables);
  const { url } = await db.role('grant select on all tables in schema public to ROLE');
  const migration = migrationFor({ tables: ['users'], steps: [step] });
  const { options, write } = project({ url }, { '1_data': migration });
  write('next.sql', ddl);
  // A table that fits this limit would be copied whole.
  const config = { dryRun: { maxCopySize: '1kB' } };
  return up({ ...options, config, dryRun: true, sample: 5, withDdl: 'next.sql' });
}

const newKey = 'alter table users add foreign key (team) references teams (id), add n int';

test('lets a new key refer to rows outside the sample', async () => {
  const { migrations } = await rehearse(newKey, 'update users set team = 50, n = 1');

  expect(migrations[0]?.tables.t0?.updated).toBe(5);
});

test('holds a new key against the real table', async () => {
  const error = await failure(rehearse(newKey, 'update users set team = 500'));

  expect(error.sqlState).toBe('23503');
});

test("does the same for a new table's key", async () => {
  const ddl = 'create table seats (team int references teams)';

  const error = await failure(rehearse(ddl, 'insert into seats values (50), (500)'));
  const { ok } = await rehearse(ddl, 'insert into seats values (50)');

  expect(error.sqlState).toBe('23503');
  expect(ok).toBe(true);
});

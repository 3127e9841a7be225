import { up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { compareRuns } from '../../support/differential.js';
import { pgbouncer, pooled } from '../../support/pgbouncer.js';
import { project } from '../../support/project.js';
import { migrationOf } from '../differential/migration-of.js';

const numbers = 'create table t (id int primary key, n int); insert into t values (1, 1), (2, 2);';

describe.skipIf(!pgbouncer)("what a pooler's connect_query sets lasts through a dry run", () => {
  test.for([
    {
      what: 'the search path',
      schema: `create schema lib; create function lib.one() returns int language sql as 'select 1'`,
      connect: 'set search_path = public, lib',
      condition: 'id = one()',
    },
    {
      what: 'a custom setting',
      schema: `create function tenant() returns int return current_setting('app.tenant')::int`,
      connect: `set app.tenant = '1'`,
      condition: 'id = tenant()',
    },
    {
      what: 'the role',
      schema: 'grant all on t to pg_monitor; grant create on database DB to pg_monitor',
      connect: 'set role pg_monitor',
      condition: `id = 1 and current_user = 'pg_monitor'`,
    },
  ])('$what', async ({ schema, connect, condition }) => {
    const db = await database(numbers);
    await db.exec(schema.replace('DB', db.name));
    const step = `update t set n = n + 1 where ${condition}`;
    const migration = await migrationOf(db, { steps: [step, step], transaction: 'per-batch' });
    const { options } = project(await pooled(db, 2, connect), { '1_twice': migration });

    expect((await compareRuns(db, options)).end).toBe('t 0/2/0');
  });
});

test('a setting that code names and that the role may not read does no harm', async () => {
  const db = await database(`${numbers} create function peek() returns text language sql
    as $$ select current_setting('auto_explain.log_analyze') $$`);
  const role = await db.role(`grant select on t to ROLE;
    alter role ROLE set session_preload_libraries = auto_explain`);
  const migration = await migrationOf(db, { steps: ['update t set n = 0'] });

  const { migrations } = await up({
    ...project(role, { '1_all': migration }).options,
    dryRun: true,
  });

  expect(migrations[0]?.tables.t?.updated).toBe(2);
});

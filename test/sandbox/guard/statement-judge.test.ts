import { sql } from 'datamig';
import { withMigration } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { dryRun, running, setup } from './raw-statements.js';

describe('is refused before it asks for a lock', () => {
  const cases = [
    ['reindex table big', 'REINDEX on a real table'],
    ['/* a */ REINDEX (verbose) index big_pkey', 'REINDEX on a real table'],
    ['reindex schema public', 'REINDEX on a real table'],
    ['cluster big using big_pkey', 'CLUSTER on a real table'],
    ['lock U&"b\\0069g" in share mode', 'LOCK on a real table'],
    ['analyze counters, big (id)', 'ANALYZE on a real table'],
    ['vacuum big', 'VACUUM'],
    ['refresh materialized view totals', 'REFRESH'],
    ['checkpoint', 'CHECKPOINT'],
    ['deallocate all', 'DEALLOCATE'],
    [`copy counters to program 'true'`, 'COPY'],
    [`copy (select 1) to '/dev/null'`, 'COPY'],
    ['update big set id = 2', 'UPDATE on big'],
    ['with gone as (delete from big returning id) select * from gone', 'DELETE on big'],
    ['explain update big set id = 2', 'UPDATE on big'],
    ['explain analyze create table made as select 1', 'EXPLAIN ANALYZE'],
    ['explain analyze select 1 into made', 'EXPLAIN ANALYZE'],
    ['select from counters join (select * from big) b using (id) for share', 'FOR SHARE on big'],
    ['declare c cursor for select from big for update', 'FOR SHARE on big'],
    ['do $$ begin lock big; end $$', 'LOCK on a real table'],
    [
      'do $$ <<é>> begin for i in 1..2 loop analyze big; end loop; end $$',
      'ANALYZE on a real table',
    ],
    ['do $$ begin if case when true then true end then checkpoint; end if; end $$', 'CHECKPOINT'],
    [`do $$ begin execute 'cluster big using big_pkey'; end $$`, 'CLUSTER on a real table'],
    [
      `do $$ declare n int; begin update big set id = 2 returning id into n;
        exception when others then null; end $$`,
      'UPDATE on big',
    ],
    ['select tidy()', 'REINDEX on a real table in function tidy'],
    ['explain analyze select public.outer_tidy()', 'in function tidy'],
    ['call lock_big()', 'in function lock_big'],
    ['select hold(1)', 'pg_advisory_lock() in function hold'],
    ['select pg_catalog."pg_try_advisory_lock"(1)', 'pg_try_advisory_lock()'],
    ['select pg_terminate_backend(pg_backend_pid())', 'pg_terminate_backend()'],
    [`select pg_create_physical_replication_slot('slot', false, true)`, 'replication_slot()'],
    [`select pg_logical_emit_message(false, 'a', 'b')`, 'pg_logical_emit_message()'],
    ['select pg_stat_reset()', 'pg_stat_reset()'],
    [`select dblink_exec('select 1')`, 'dblink_exec()'],
  ];

  test('in a dry run', async () => {
    const db = await database(`${setup} create extension dblink`);
    // Whatever asks for more than ACCESS SHARE ends in LOCK_TIMEOUT instead.
    await (await db.connect()).query('begin; lock big in exclusive mode');
    for (const [statement = '', what = ''] of cases) {
      expect(await failure(dryRun(db, running(statement))), statement).toMatchObject({
        code: 'SANDBOX_WRITE',
        message: expect.stringContaining(what),
      });
    }
  });

  test('in a test, which can go on afterwards', async () => {
    const db = await database(`${setup} create extension dblink`);
    await withMigration(
      increment(),
      async (kit) => {
        for (const [statement = '', what = ''] of [...cases, ...cases]) {
          expect((await failure(sql.raw(statement).execute(kit.db))).message, statement).toContain(
            what,
          );
        }
      },
      { databaseUrl: db.url },
    );
  });

  test('in the values of a set', async () => {
    const db = await database(setup);
    const migration = increment({
      up: ({ over }) => [over('counters').set({ n: sql<number>`hold(id)` })],
    });
    expect((await failure(dryRun(db, migration))).message).toContain(
      'pg_advisory_lock() in function hold',
    );
  });

  test('in a trigger that the write fires', async () => {
    const db = await database(`${setup}
      create function on_write() returns trigger language plpgsql
        as 'begin perform tidy(); return null; end';
      create trigger keep_tidy after delete on counters execute function on_write()`);
    await dryRun(db, increment());
    expect((await failure(dryRun(db, running('delete from counters')))).hint).toContain(
      '--skip-trigger keep_tidy',
    );
  });
});

test('what is harmless, or works on copies, runs', async () => {
  const db = await database(setup);
  const listener = await db.connect();
  const heard: unknown[] = [];
  await listener.on('notification', (message) => heard.push(message)).query('listen cache');
  const migration = running(
    'lock counters',
    'analyze counters',
    'reindex table counters',
    'select from counters c join big using (id) for update of c',
    'select from counters where id in (select id from big) for update',
    'with big as (select 1) select from big, counters for update',
    'select maybe_write(false)',
    'select pg_advisory_xact_lock(1)',
    `do $$ begin execute format('update %I set n = 1', 'counters'); end $$`,
    `select pg_logical_emit_message(true, 'a', 'b')`,
    'notify cache',
    'show timezone',
    'values (1)',
    '-- nothing',
  );

  const { migrations } = await dryRun(db, migration);

  expect(migrations[0]?.tables.counters?.updated).toBe(3);
  await listener.query('select');
  expect(heard).toEqual([]);
});

test("a syntax error is the server's own", async () => {
  const db = await database(setup);
  expect(await failure(dryRun(db, running('selct 1')))).toMatchObject({
    code: 'SQL_ERROR',
    sqlState: '42601',
  });
});

import { sql, up } from 'datamig';
import { withMigration } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { counters, increment } from '../support/counters.js';
import { database, type TestDatabase } from '../support/database.js';
import { failure, project } from '../support/project.js';

const setup = `${counters(3)}
  create table big (id int primary key); insert into big values (1);
  create materialized view totals as select 1 as n;
  create function tidy() returns void language plpgsql as $$
    declare found_row public.big%rowtype;
    begin found_row.id := 1; if found_row.id = 1 then reindex table big; end if; end $$;
  create function outer_tidy() returns int language sql begin atomic select tidy(); select 1; end;
  create procedure lock_big() language plpgsql as 'begin lock big; end';
  create function hold(n int) returns int language sql as 'select n from pg_advisory_lock(n)';
  create function maybe_write(wanted bool) returns void language plpgsql as $$
    begin if wanted then update big set id = 2; truncate big; end if; perform maybe_write(false) where wanted; end $$;`;

const running = (...statements: string[]) =>
  increment({
    up: ({ once }) => [
      once(async ({ db }) => {
        for (const statement of statements) await sql.raw(statement).execute(db);
      }),
    ],
  });

const dryRun = (db: TestDatabase, migration: object) =>
  up({ ...project(db, { '1_raw': migration }).options, dryRun: true, lockTimeout: '200ms' });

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
      'do $$ declare n int; begin update big set id = 2 returning id into n; exception when others then null; end $$',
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
      create function on_write() returns trigger language plpgsql as 'begin perform tidy(); return null; end';
      create trigger keep_tidy after delete on counters execute function on_write()`);
    await dryRun(db, increment());
    expect((await failure(dryRun(db, running('delete from counters')))).hint).toContain(
      '--skip-trigger keep_tidy',
    );
  });
});

describe('is stopped by the lock that it took', () => {
  const dynamic = (text: string) => `do $$ begin execute format('%s', '${text}'); end $$`;

  test.for([
    ['lock big in share mode', 'ShareLock on the real public.big'],
    ['analyze big', 'ShareUpdateExclusiveLock on the real public.big'],
    ['explain update big set id = 2', 'RowExclusiveLock on the real public.big'],
  ])('dynamic %s', async ([text = '', what = '']) => {
    const db = await database(setup);
    const error = await failure(dryRun(db, running('savepoint s', dynamic(text), 'rollback to s')));
    expect(error).toMatchObject({ code: 'SANDBOX_WRITE', message: expect.stringContaining(what) });
  });

  test('a view that calls a function', async () => {
    const db = await database(`${setup} create view tidied as select outer_tidy()`);
    expect((await failure(dryRun(db, running('select * from tidied')))).message).toContain(
      'on the real public.big',
    );
  });

  test('a session-level advisory lock, which is released', async () => {
    const db = await database(setup);
    const migration = running(
      dynamic('select pg_advisory_lock(-7), pg_advisory_lock(-7), pg_advisory_lock(1, -2)'),
    );
    const error = await failure(
      withMigration(migration, ({ run }) => run(), { client: db.client }),
    );
    expect(error.message).toContain('session-level advisory lock');
    expect(
      await db.value(
        `select count(*) from pg_locks where pid = pg_backend_pid() and objid is not null`,
      ),
    ).toBe('0');
  });

  test("but not by a lock that a test's client had before", async () => {
    const db = await database(setup);
    await db.exec('begin; lock big; select pg_advisory_lock(1)');
    const result = await withMigration(running(dynamic('select 1')), ({ run }) => run(), {
      client: db.client,
    });
    expect(result.warnings).toEqual([]);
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

import { up } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';
import { shop } from './changes.js';
import { migrationFor, whileLocked } from './compare-ahead.js';

/** Code that reaches real objects by ways that cannot be redirected. */
const traps = `
  create schema vault;
  create sequence vault.tickets;
  create table vault.log (n int);
  create function moves() returns int immutable language plpgsql as $$
    begin return nextval(('vault.' || 'tickets')::regclass); end $$;
  create function moves(int) returns int immutable language sql as 'select moves()';
  create function locks() returns int language plpgsql as $$
    begin lock vault.log; return 1; end $$;
  create function dynamic() returns int language plpgsql as $$
    begin execute 'insert into vault.' || 'log values (1)'; return 1; end $$;
  create function as_field(teams) returns int language sql as 'select moves()';
  create domain checked as int check (moves(value) > 0);
  create domain filled as int default moves();
  create view moving as select moves() as n;
  create function same(int, text) returns bool language sql as 'select moves() > 0';
  create operator === (function = same, leftarg = int, rightarg = text);
  create type tag as enum ('a');
  create function to_tag(text, int) returns tag language sql as $$ select 'a'::tag
    where moves() > 0 $$;
  create cast (text as tag) with function to_tag(text, int) as assignment;
  create function adds(int, int) returns int language sql as 'select moves()';
  create aggregate total(int) (sfunc = adds, stype = int);
  create function fires() returns trigger language plpgsql as $$
    begin perform dynamic(); return null; end $$;
  create trigger fires after delete or truncate on posts execute function fires();
  alter table billing.invoices add constraint unchecked check (moves(total) > 0) not valid;
  create materialized view totals as select count(*) from users;`;

const skipped = [
  'alter table users add n int default moves()',
  'alter table users add n int default locks()',
  'alter table users add n int default public.dynamic()',
  "alter table users add n int default nextval('vault.' || 'tickets')",
  "alter table users add n int default ('vault.tickets'::regclass).nextval",
  'alter table users add n int default U&"mov\\0065s"()',
  'alter table users add n int generated always as (moves(id)) stored',
  'alter table users add n checked default 1',
  'alter table users add n filled',
  'alter table users add check (moves(id) > 0)',
  "alter table users add check (id === 'x')",
  'alter table users alter age type int using dynamic()',
  'alter table users alter email type tag',
  'alter table teams add check (teams.as_field > 0)',
  'alter table billing.invoices validate constraint unchecked',
  'create index on users (moves(id))',
  'create index on users (id) where moves() > 0',
  'create table made as select n from moving',
  'create table made as select total(id) from users',
  'create table made as with gone as (delete from users returning id) select * from gone',
  "create table made (ids checked[] default '{1}')",
  'create view locking as select * from moving for update',
  'select 1 as n into made',
  'select moves()',
  'select * from pg_sequences',
  'alter table posts enable trigger never_copied',
  'select pg_advisory_lock(1)',
  "select set_config('role', 'none', false)",
  "select query_to_xml('select moves()', true, true, '')",
  "select table_to_xml('moving', true, true, '')",
  'delete from posts',
  'delete from users',
  'truncate posts',
  "update pg_catalog.pg_enum set enumlabel = 'X' where false",
  "do $$ begin execute 'drop table ' || 'users cascade'; end $$",
  'do $$ begin reset transaction_read_only; perform 1; end $$',
  'do $$ declare n int; begin for n in 1..2 loop alter table users add x int; end loop; end $$',
  "create function c_code() returns int language internal as 'pg_backend_pid'",
  'alter function moves() rename to moved',
  'alter domain checked drop not null',
  'alter table users enable row level security',
  'alter table users owner to current_user',
  'create policy mine on users using (true)',
  'create rule silent as on delete to users do instead nothing',
  'create materialized view more as select 1',
  'refresh materialized view totals',
  'create extension pg_trgm',
  'create statistics pairs on id, age from users',
  'create publication everything for table users',
  'grant select on users to public',
  'drop schema vault cascade',
  'copy users to stdout',
  'set role none',
  'set session_replication_role = replica',
];

/** These name real objects, and work on their copies. */
const redirected = [
  'lock table public.users in access exclusive mode',
  'insert into vault.log values (1)',
  'select * from public.teams for update',
  "select nextval('vault.tickets'), setval('public.users_id_seq', 99)",
  'alter sequence public.teams_id_seq restart with 77',
  'create sequence mine owned by public.teams.id',
  'create table child () inherits (vault.log)',
  'create table pointing (id int references public.teams, n int default moves())',
  "create function later() returns int language sql as 'delete from vault.log returning n'",
  'truncate billing.invoices',
  'analyze public.users',
  'drop table vault.log cascade',
];

async function rehearseLocked(statements: string[]) {
  const db = await database(shop + traps);
  const migration = migrationFor({ tables: ['users'], steps: ["update users set age = '1'"] });
  const { options, write } = project(db, { '1_data': migration });
  write('next.sql', statements.join(';\n'));
  const before = await db.dump();
  const result = await whileLocked(db, () =>
    up({ ...options, dryRun: true, withDdl: 'next.sql', lockTimeout: '1s' }),
  );
  const named = statements.filter((_, index) =>
    result.warnings.some(({ message }) => message.includes(`at next.sql:${index + 1}, `)),
  );
  return { result, named, before, after: await db.dump() };
}

test('skips and names what would reach a real object, and goes on', async () => {
  const { result, named, before, after } = await rehearseLocked(skipped);

  expect(named).toEqual(skipped);
  expect(after).toEqual(before);
  expect(result.migrations[0]?.tables.t0?.updated).toBe(3);
});

test('keeps to the copies where a statement names real objects', async () => {
  const { named, before, after } = await rehearseLocked(redirected);

  expect(named).toEqual([]);
  expect(after).toEqual(before);
});

test('skips what needs a skipped statement', async () => {
  const { result } = await rehearseLocked([
    'create extension pg_trgm',
    'create index on users using gin (email gin_trgm_ops)',
  ]);

  expect(result.warnings.at(-1)?.message).toContain('needs what the statement at next.sql:1 makes');
});

test('does not print a password', async () => {
  const { result } = await rehearseLocked(["create role app login password 'hunter2'"]);

  expect(result.warnings.map(({ message }) => message)).toContain(
    'Not rehearsed: create role app login password … at next.sql:1, ' +
      'which was skipped since it would act on the real database.',
  );
});

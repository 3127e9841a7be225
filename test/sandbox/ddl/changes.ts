import type { Change } from './compare-ahead.js';

export const shop = `
  create type "Role" as enum ('USER', 'ADMIN');
  create table teams (id serial primary key, name text not null);
  create table users (
    id serial primary key, email text not null constraint users_email_key unique,
    age text, role "Role" not null default 'USER',
    team_id int constraint users_team_fkey references teams);
  create table posts (
    id serial primary key, title text,
    user_id int constraint posts_user_fkey references users on delete cascade);
  create schema billing;
  create type billing.state as enum ('open', 'paid');
  create table billing.invoices (
    id serial primary key, state billing.state not null default 'open', total int);
  create index open_invoices on billing.invoices (id) where state = 'open';
  insert into teams (name) values ('red'), ('blue');
  insert into users (email, age, team_id) values ('A@x', '30', 1), ('b@x', '41', 1),
    ('c@x', null, 2);
  insert into posts (title, user_id) values ('one', 1), ('two', 2);
  insert into billing.invoices (total) values (5), (7);`;

const stamp = `create table log (id serial primary key, note text);
  create function public.note() returns trigger language plpgsql as $$
    begin insert into public.log (note) values ('old'); return new; end $$;
  create trigger noted before update on users for each row execute function note();`;

const refunds = `create table refunds (invoice_id int references billing.invoices);
  insert into refunds values (1);`;

interface Case extends Partial<Change> {
  ddl: string;
  /** What the database has besides the shop. */
  setup?: string;
  /** The counts, or the SQLSTATE of the data migration or of the DDL. */
  end: string;
}

export const changes: Record<string, Case> = {
  'a column with its backfill': {
    ddl: '-- AlterTable\nALTER TABLE "public"."users" ADD COLUMN     "slug" TEXT;',
    steps: ['update users set slug = lower(email)'],
    end: 'users 0/3/0',
  },
  'a drop of a table that an outside key refers to': {
    ddl: 'drop table billing.invoices',
    setup: refunds,
    end: 'ddl 2BP01',
  },
  'a new type that an outside key does not fit': {
    ddl: 'alter table billing.invoices alter id drop default, alter id type text',
    setup: refunds,
    end: 'ddl 42804',
  },
  'a cascade that drops an outside key': {
    ddl: 'alter table billing.invoices drop constraint invoices_pkey cascade, add unique (id)',
    setup: refunds,
    tables: ['billing.invoices'],
    steps: ['delete from {billing.invoices}'],
    end: 'billing.invoices 0/0/2',
  },
  'an old table that becomes a partition': {
    ddl: 'alter table events attach partition old_events default',
    setup: `create table events (id int primary key) partition by range (id);
      create table old_events (id int primary key); insert into old_events values (1)`,
    tables: ['events'],
    steps: ['delete from events'],
    end: 'events 0/0/1',
  },
  'columns with defaults, a serial and an identity': {
    ddl: `alter table users add n int not null default 7, add s serial,
      add i int generated always as identity (sequence name public.users_i start with 5),
      add g text generated always as (upper(email)) stored`,
    steps: ["insert into users (email) values ('d@x')"],
    end: 'users 1/0/0',
  },
  'a default that draws on a sequence of the table': {
    ddl: "alter table users add n int default nextval('public.users_id_seq')",
    steps: ["insert into users (email) values ('d@x')"],
    end: 'users 1/0/0',
  },
  'a default that draws on a loose sequence, through a function': {
    setup: `create sequence billing.numbers start 40;
      create function next_number() returns bigint language sql
        as $$ select nextval('billing.numbers') $$;`,
    ddl: 'alter table users add n bigint default next_number()',
    steps: ["insert into users (email) values ('d@x')"],
    end: 'users 1/0/0',
  },
  'a new sequence that a column owns': {
    ddl: `CREATE SEQUENCE posts_rank_seq START 10;
      ALTER TABLE "posts" ADD "rank" int DEFAULT nextval('posts_rank_seq');
      ALTER SEQUENCE posts_rank_seq OWNED BY "public"."posts"."rank";
      SELECT setval(pg_get_serial_sequence('posts', 'id'), 50);`,
    tables: ['posts'],
    steps: ['insert into posts (user_id) values (1)'],
    end: 'posts 1/0/0',
  },
  'a required column with no default': {
    ddl: 'alter table users add n int not null',
    end: 'ddl 23502',
  },
  'a renamed column': {
    ddl: 'alter table users rename email to address',
    steps: ["update users set address = 'b@x' where id = 1"],
    end: '23505',
  },
  'a retyped column': {
    ddl: 'ALTER TABLE "users" ALTER COLUMN "age" SET DATA TYPE integer USING "age"::integer',
    steps: ['update users set age = age + 1 where age > 35'],
    end: 'users 0/1/0',
  },
  'a retype that the rows do not survive': {
    ddl: 'alter table users alter email type int using email::int',
    end: 'ddl 22P02',
  },
  'a dropped column': {
    ddl: 'alter table users drop age',
    steps: ['update users set age = null'],
    end: '42703',
  },
  'a dropped column that a view needs': {
    setup: 'create view ages as select id, age from users;',
    ddl: 'alter table users drop age',
    end: 'ddl 2BP01',
  },
  'a view that is dropped and made again': {
    setup: 'create view ages as select id, age from users;',
    ddl: `drop view public.ages; alter table users alter age type int using age::int;
      create view public.ages as select users.id, age from public.users;`,
    steps: ['delete from users where id in (select id from ages where age is null)'],
    end: 'users 0/0/1',
  },
  'a check that old rows are spared': {
    ddl: 'alter table users add constraint lower check (email = lower(email)) not valid',
    steps: ["update users set age = '1'"],
    end: '23514',
  },
  'an index that is made concurrently': {
    ddl: 'CREATE UNIQUE INDEX CONCURRENTLY IF NOT EXISTS "l" ON "users" USING btree (lower(email))',
    steps: ["update users set email = 'a@x' where id = 2"],
    end: '23505',
  },
  'an index that is dropped concurrently, outside the search path': {
    setup: 'create unique index totals on billing.invoices (total);',
    ddl: 'drop index concurrently billing.totals',
    tables: ['billing.invoices'],
    steps: ['update {billing.invoices} set total = 1'],
    end: 'billing.invoices 0/2/0',
  },
  'a renamed and then dropped unique constraint': {
    ddl: `ALTER INDEX "users_email_key" RENAME TO "k"; alter table users drop constraint k`,
    steps: ["update users set email = 'same'"],
    end: 'users 0/3/0',
  },
  'a dropped foreign key to a table that has no copy': {
    ddl: 'ALTER TABLE "users" DROP CONSTRAINT "users_team_fkey"',
    steps: ['update users set team_id = 9'],
    end: 'users 0/3/0',
  },
  'a renamed column of such a key': {
    ddl: 'alter table users rename team_id to team; alter table users alter team type bigint',
    steps: ['update users set team = 9'],
    end: '23503',
  },
  'a foreign key that is made again with a cascade, as Prisma does it': {
    ddl: `ALTER TABLE "users" DROP CONSTRAINT "users_team_fkey";
      ALTER TABLE "users" ADD CONSTRAINT "users_team_fkey" FOREIGN KEY ("team_id")
        REFERENCES "teams"("id") ON DELETE CASCADE ON UPDATE CASCADE;`,
    tables: ['teams'],
    steps: ['delete from teams where id = 1'],
    end: 'posts 0/0/2, teams 0/0/1, users 0/0/2',
  },
  'a new table, as Drizzle writes it': {
    ddl: `CREATE TABLE IF NOT EXISTS "profiles" (
        "id" serial PRIMARY KEY NOT NULL, "user_id" integer, "parent" int references profiles
      );
      --> statement-breakpoint
      CREATE TABLE IF NOT EXISTS "users" ("id" serial);--> statement-breakpoint
      DO $$ BEGIN
       ALTER TABLE "profiles" ADD CONSTRAINT "p" FOREIGN KEY ("user_id")
         REFERENCES "public"."users"("id") ON DELETE cascade ON UPDATE no action;
      EXCEPTION
       WHEN duplicate_object THEN null;
      END $$;
      --> statement-breakpoint
      DO $$ BEGIN
       ALTER TABLE "users" ADD CONSTRAINT "users_team_fkey" FOREIGN KEY ("team_id")
         REFERENCES "public"."teams"("id") ON DELETE cascade;
      EXCEPTION
       WHEN duplicate_object THEN null;
      END $$;
      DO $$ BEGIN CREATE TYPE "public"."Role" AS ENUM('X');
      EXCEPTION WHEN duplicate_object THEN null; END $$;`,
    tables: ['users', 'profiles'],
    steps: [
      `insert into profiles (user_id) select id
      from users`,
      `delete from users
      where id = 3`,
    ],
    end: 'profiles 3/0/1, users 0/0/1',
  },
  'a block with conditions': {
    ddl: `do $$ begin
      if not exists (select from pg_constraint where conname = 'users_email_key') then
        alter table users add wrong int;
      elsif (select count(*) from users) = 3 then
        raise notice 'three'; execute 'alter table users add "right" int';
      else raise exception 'no';
      end if; end $$`,
    steps: ['update users set "right" = 1'],
    end: 'users 0/3/0',
  },
  'a block that asks information_schema': {
    ddl: `do $$ begin
      if not exists (
        select 1 from information_schema.columns
        where table_schema = 'public' and table_name = 'users' and column_name = 'n'
      ) then alter table users add n int; end if; end $$`,
    steps: ['update users set n = 1'],
    end: 'users 0/3/0',
  },
  'a constraint made from an index, outside the search path': {
    ddl: `create unique index totals on billing.invoices (total);
      alter table billing.invoices add constraint one_total unique using index totals`,
    tables: ['billing.invoices'],
    steps: ['update {billing.invoices} set total = 1'],
    end: '23505',
  },
  'a column added to a table whose rows a function takes': {
    setup: `create function label(users) returns text language sql as 'select upper($1.email)';`,
    ddl: 'alter table users add n text',
    steps: ['update users set n = label(users)'],
    end: 'users 0/3/0',
  },
  'a function that names a table which comes after it': {
    ddl: `set check_function_bodies = off;
      create function public.keep() returns trigger language plpgsql as $$
        declare kept public.archive%rowtype;
        begin kept.id := old.id; insert into public.archive values (kept.*); return old; end $$;
      create table archive (id int);
      create trigger keep before delete on posts for each row execute function keep()`,
    steps: ['delete from users'],
    end: 'archive 2/0/0, posts 0/0/2, users 0/0/3',
  },
  'a new value of an enum that an old function takes': {
    setup: `create function shout("Role") returns text language sql as 'select $1::text';`,
    ddl: `alter type "Role" add value 'GUEST'`,
    steps: ["update users set role = 'GUEST'", 'update users set age = shout(role)'],
    end: 'users 0/6/0',
  },
  'a renamed table': {
    ddl: 'alter table users rename to members',
    tables: ['members'],
    steps: ['delete from members where id = 1'],
    end: 'members 0/0/1, posts 0/0/1',
  },
  'the old name of a renamed table': { ddl: 'alter table users rename to members', end: 'DRIFT' },
  'a table that gives its name to a new one': {
    ddl: `alter table posts rename to old_posts;
      create table posts (like old_posts including defaults, primary key (id))`,
    tables: ['old_posts', 'posts'],
    steps: ['insert into posts (title) select title from old_posts'],
    end: 'old_posts 0/0/0, posts 2/0/0',
  },
  'a table that moves to a new schema': {
    ddl: `create schema "Old"; alter table posts set schema "Old";
      alter table "Old".posts add gone bool`,
    tables: ['Old.posts'],
    steps: ['update {Old.posts} set gone = true'],
    end: 'Old.posts 0/2/0',
  },
  'a dropped table': { ddl: 'drop table "posts" cascade', tables: ['posts'], end: 'DRIFT' },
  'a dropped table that the cascade went to': {
    ddl: 'drop table if exists posts, never',
    steps: ['delete from users'],
    end: 'users 0/0/3',
  },
  'a table that exists': { ddl: 'create table teams (id int)', end: 'ddl 42P07' },
  'a table that does not exist': { ddl: 'alter table nothing add n int', end: 'ddl 42P01' },
  'a new partition and a new child': {
    setup: `create table events (id int) partition by range (id);
      create table early partition of events for values from (0) to (10);`,
    ddl: `create table late partition of public.events for values from (10) to (20);
      create unlogged table drafts () inherits (posts);
      insert into drafts (title) values ('three')`,
    tables: ['events', 'posts'],
    steps: ['insert into events values (5), (15)', "update posts set title = 'x'"],
    end: 'events 2/0/0, posts 0/3/0',
  },
  'a table made from a query': {
    ddl: 'create table backup as select id, email from public.users',
    tables: ['backup'],
    steps: ['delete from backup where id = 1'],
    end: 'backup 0/0/1',
  },
  'a new enum and a new domain': {
    ddl: `CREATE TYPE "public"."Plan" AS ENUM ('FREE');
      CREATE DOMAIN public.positive AS int CHECK (value > 0);
      ALTER TABLE "users" ADD "plan" "public"."Plan" NOT NULL DEFAULT 'FREE', ADD n positive;

      ALTER TYPE "Plan" ADD VALUE 'PRO';`,
    steps: [`update users set plan = 'PRO'::"Plan", n = 1`],
    end: 'users 0/3/0',
  },
  'new values of an enum, in their order': {
    ddl: `ALTER TYPE "public"."Role" ADD VALUE 'GUEST' BEFORE 'USER';
      ALTER TYPE "Role" ADD VALUE IF NOT EXISTS 'ADMIN';
      ALTER TYPE "Role" RENAME VALUE 'ADMIN' TO 'STAFF';
      ALTER TYPE "Role" ADD VALUE 'OWNER';`,
    steps: [
      "update users set role = 'GUEST' where id = 1",
      "update users set role = 'OWNER' where role >= 'USER'",
      'update users set age = enum_range(role)::text where id = 1',
    ],
    end: 'users 0/4/0',
  },
  'a new value of an enum outside the search path': {
    ddl: "alter type billing.state add value 'void'",
    tables: ['billing.invoices'],
    steps: ["update {billing.invoices} set state = 'void'::billing.state where state = 'open'"],
    end: 'billing.invoices 0/2/0',
  },
  'an enum that loses a value, as Prisma does it': {
    ddl: `BEGIN;
      CREATE TYPE "Role_new" AS ENUM ('USER', 'OWNER');
      ALTER TABLE "public"."users" ALTER COLUMN "role" DROP DEFAULT;
      ALTER TABLE "users" ALTER COLUMN "role" TYPE "Role_new" USING ("role"::text::"Role_new");
      ALTER TYPE "Role" RENAME TO "Role_old";
      ALTER TYPE "Role_new" RENAME TO "Role";
      DROP TYPE "public"."Role_old";
      ALTER TABLE "users" ALTER COLUMN "role" SET DEFAULT 'USER';
      COMMIT;`,
    steps: [`update users set role = 'OWNER'::"Role" where id = 1`],
    end: 'users 0/1/0',
  },
  'a new trigger that writes to a new table': {
    ddl: stamp,
    tables: ['users', 'log'],
    steps: ["update users set age = '1'"],
    end: 'log 3/0/0, users 0/3/0',
  },
  'a new trigger that writes to an old table': {
    ddl: `create function tally() returns trigger language plpgsql set search_path = '' as $$
        begin update public.teams set name = teams.name || '!' where id = new.team_id; return null;
        end $$;
      create trigger tally after update on public.users for each row execute function tally()`,
    steps: ["update users set age = '1'"],
    end: 'teams 0/3/0, users 0/3/0',
  },
  "a trigger's function that is replaced": {
    setup: stamp,
    ddl: `create or replace function note() returns trigger language plpgsql as $$
      begin new.age := 'new'; return new; end $$`,
    steps: ["update users set age = '1'"],
    end: 'users 0/3/0',
  },
  'a dropped trigger and its function': {
    setup: stamp,
    ddl: 'drop trigger noted on public.users; drop function public.note()',
    steps: ["update users set age = '1'"],
    end: 'users 0/3/0',
  },
  'a new function that the data migration calls': {
    ddl: `create function slug(text) returns text immutable begin atomic select lower($1); end;
      create unique index on users (slug(email))`,
    steps: ['update users set age = slug(email) || public.slug(email)'],
    end: 'users 0/3/0',
  },
  'writes in the file, which fire a trigger': {
    setup: stamp,
    ddl: `alter table users add n int; update public.users set n = users.id;
      do $$ declare u record; begin
        for u in select id from public.users loop delete from public.posts
          where id = u.id; end loop;
      end $$;
      alter table users alter n set not null`,
    tables: ['users', 'log', 'posts'],
    steps: ['update users set n = n + 1 where n > 2'],
    end: 'log 1/0/0, posts 0/0/0, users 0/1/0',
  },
  'what the file rolls back': {
    ddl: 'begin; alter table users drop age; rollback;',
    steps: ["update users set age = '1'"],
    end: 'users 0/3/0',
  },
  'a search path that the file sets': {
    setup: 'create table billing.users (id int primary key);',
    ddl: `set lock_timeout = '2s'; set search_path to billing;
      alter table users add n int; insert into users values (1, 1); comment on table users is 'x'`,
    tables: ['users', 'billing.users'],
    steps: ['update {billing.users} set n = 2'],
    end: 'billing.users 0/1/0, users 0/0/0',
  },
  'a deferred key that a write in the file has passed': {
    ddl: `update posts set title = 'x';
      alter table posts add team_id int references teams deferrable initially deferred`,
    tables: ['posts', 'teams'],
    steps: ['update posts set team_id = 3', "insert into teams (name) values ('late')"],
    end: 'posts 0/2/0, teams 1/0/0',
  },
};

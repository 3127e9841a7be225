import { sql, up } from 'datamig';
import { counters, increment } from '../../support/counters.js';
import type { TestDatabase } from '../../support/database.js';
import { project } from '../../support/project.js';

export const setup = `${counters(3)}
  create table big (id int primary key); insert into big values (1);
  create materialized view totals as select 1 as n;
  create function tidy() returns void language plpgsql as $$
    declare found_row public.big%rowtype;
    begin found_row.id := 1; if found_row.id = 1 then reindex table big; end if; end $$;
  create function outer_tidy() returns int language sql begin atomic select tidy(); select 1; end;
  create procedure lock_big() language plpgsql as 'begin lock big; end';
  create function hold(n int) returns int language sql as 'select n from pg_advisory_lock(n)';
  create function maybe_write(wanted bool) returns void language plpgsql as $$
    begin if wanted then update big set id = 2; truncate big; end if;
    perform maybe_write(false) where wanted; end $$;`;

export const running = (...statements: string[]) =>
  increment({
    up: ({ once }) => [
      once(async ({ db }) => {
        for (const statement of statements) await sql.raw(statement).execute(db);
      }),
    ],
  });

export const dryRun = (db: TestDatabase, migration: object) =>
  up({ ...project(db, { '1_raw': migration }).options, dryRun: true, lockTimeout: '200ms' });

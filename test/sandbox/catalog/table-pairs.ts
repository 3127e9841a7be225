import type { Pair } from '../differential/pairs.js';

export const numbers =
  'create table t (id int primary key, n int); insert into t values (1, 1), (2, 2), (3, 3);';
const holes = `create table t (id int primary key, n int); insert into t values (1, null), (2, 2);
  alter table t add constraint filled not null n not valid;`;
export const halves = `create table t (id int primary key, n int) partition by range (id);
  create table t_low partition of t for values from (0) to (10);
  create table t_high partition of t for values from (10) to (20);
  insert into t values (1, 1), (11, 11);`;

/** Pairs for the properties of tables, columns, types and constraints. */
export const tablePairs: Record<string, Pair> = {
  'NOT NULL NOT VALID lets its NULLs be filled': {
    since: 18,
    schema: holes,
    steps: ['update t set n = 0 where n is null'],
    end: 't 0/1/0',
  },
  'NOT NULL NOT VALID refuses to rewrite a NULL': {
    since: 18,
    schema: holes,
    steps: ['update t set id = id + 10'],
    end: '23502',
  },
  'NOT NULL NOT VALID reaches partitions': {
    since: 18,
    schema: `${halves} update t set n = null where id = 1;
      alter table t add constraint filled not null n not valid`,
    steps: ['update t set n = 0 where id = 1', 'update t set n = null where id = 11'],
    end: '23502',
  },
  'NOT NULL NO INHERIT spares an inheriting table': {
    since: 18,
    schema: `create table t (id int primary key, n int, not null n no inherit);
      create table kid () inherits (t); insert into kid values (1, null), (2, 2)`,
    steps: ['update t set n = null', 'insert into t values (3, null)'],
    end: '23502',
  },
  'an inheriting table lacks a NOT NULL of its parent': {
    schema: `create table t (id int primary key, n int); create table kid () inherits (t);
      insert into kid values (1, null), (2, 2); alter table only t alter n set not null`,
    steps: ['update t set n = null'],
    end: 't 0/2/0',
  },
  'a check that is not enforced': {
    since: 18,
    schema: `${numbers} alter table t add check (n < 2) not enforced`,
    steps: ['update t set n = 9'],
    end: 't 0/3/0',
  },
  'a foreign key that is not enforced': {
    since: 18,
    schema: `${numbers} alter table t add foreign key (n) references t not enforced`,
    steps: ['update t set n = 9'],
    end: 't 0/3/0',
  },
  'a NO INHERIT check spares an inheriting table': {
    schema: `create table t (id int primary key, n int, check (n < 5) no inherit);
      create table kid () inherits (t); insert into kid values (1, 1)`,
    steps: ['update t set n = 9'],
    end: 't 0/1/0',
  },
  'a check reads tableoid': {
    schema: `${numbers} alter table t add constraint own check (tableoid = 't'::regclass or n < 0)`,
    steps: ['update t set n = 9'],
    end: 't 0/3/0',
    warns: 'check own on public.t',
  },
  'WITHOUT OVERLAPS': {
    since: 18,
    schema: `create table t (id int primary key, room int4range, during int4range,
        unique (room, during without overlaps));
      insert into t values (1, '[1,2)', '[1,5)'), (2, '[1,2)', '[5,9)')`,
    steps: [`update t set during = '[4,9)' where id = 2`],
    end: '23P01',
  },
  'a temporal foreign key': {
    since: 18,
    schema: `create table p (id int4range, during int4range,
        primary key (id, during without overlaps));
      create table t (id int primary key, p_id int4range, during int4range,
        foreign key (p_id, period during) references p)`,
    steps: ['insert into t values (1, null, null)'],
    end: 't 1/0/0',
    warns: 'since it is temporal',
  },
  'SET NULL of some columns': {
    since: 15,
    schema: `create table t (id int primary key, n int, unique (id, n));
      create table c (id int primary key, t_id int not null, n int,
        foreign key (t_id, n) references t (id, n) on delete set null (n));
      insert into t values (1, 1); insert into c values (1, 1, 1)`,
    steps: ['delete from t'],
    end: 'c 0/1/0, t 0/0/1',
  },
  'plain storage leaves no room for a long value': {
    schema: 'create table t (id int primary key, s text); alter table t alter s set storage plain',
    steps: [`insert into t values (1, repeat('x', 9000))`],
    end: '54000',
  },
  'external storage leaves a value too long for its index': {
    schema: `create table t (id int primary key, s text);
      alter table t alter s set storage external; create index on t (s)`,
    steps: [`insert into t values (1, repeat('x', 4000))`],
    end: '54000',
  },
  'a compressed value fits its index': {
    schema: 'create table t (id int primary key, s text compression pglz unique)',
    steps: [`insert into t values (1, repeat('x', 4000))`],
    end: 't 1/0/0',
  },
  'an operator class decides what is a duplicate': {
    schema: `create type amount as (n numeric); create table t (id int primary key, n numeric);
      create unique index on t ((row(n)::amount) record_image_ops); insert into t values (1, 1.0)`,
    steps: ['insert into t values (2, 1.00)'],
    end: 't 1/0/0',
  },
  'an included column is no part of what is unique': {
    schema: `${numbers} create unique index on t (n) include (id)`,
    steps: ['update t set n = 1'],
    end: '23505',
  },
  'old rows have the default of a column that came later': {
    schema: `${numbers} alter table t add m int not null default 7;
      alter table t alter m drop default`,
    steps: ['delete from t where m = 7'],
    end: 't 0/0/3',
  },
  'a NOT VALID check of a domain lets old values be': {
    schema: `create domain small int; create table t (id int primary key, n small);
      insert into t values (1, 9); alter domain small add check (value < 5) not valid`,
    steps: ['update t set id = 2'],
    end: 't 0/1/0',
  },
  "a domain's default meets its NOT NULL": {
    schema: `create domain small int not null default 1;
      create table t (id int primary key, n small)`,
    steps: ['insert into t (id) values (1)', 'insert into t values (2, null)'],
    end: '23502',
  },
  'a typed, unlogged table': {
    schema: `create type shape as (id int, n int);
      create unlogged table t of shape (primary key (id), n with options not null)`,
    steps: ['insert into t values (1, null)'],
    end: '23502',
  },
  'a partition that is being detached takes no rows': {
    schema: `${halves}
      update pg_inherits set inhdetachpending = true where inhrelid = 't_high'::regclass`,
    steps: ['insert into t values (12, 12)'],
    end: '23514',
  },
  'a list partition key has a collation and an expression': {
    schema: `create table t (id int, s text) partition by list (lower(s) collate "C");
      create table t_a partition of t for values in ('a')`,
    steps: [`insert into t values (1, 'A')`, `insert into t values (2, 'b')`],
    end: '23514',
  },
  "a foreign table's constraints are taken on trust": {
    schema: `${numbers} create extension file_fdw;
      create server files foreign data wrapper file_fdw;
      create foreign table remote (n int not null) server files
        options (program 'echo x', null 'x')`,
    tables: ['t', 'remote'],
    steps: ['update t set n = (select n from remote)'],
    end: 'remote 0/0/0, t 0/3/0',
    warns: 'foreign table public.remote',
  },
  'a table access method is named': {
    // The heap's own code under another handler stands for an extension's.
    schema: `create function handler(internal) returns table_am_handler language internal
        as 'heap_tableam_handler';
      create access method columns type table handler handler;
      create table t (id int primary key) using columns`,
    steps: ['insert into t values (1)'],
    end: 't 1/0/0',
    warns: 'access method columns of public.t',
  },
  'a materialized view has no data': {
    schema: `${numbers} create materialized view m as select 1 as n with no data`,
    steps: ['update t set n = (select n from m)'],
    end: '55000',
  },
  'a rule drops the writes that it picks': {
    schema: `${numbers} create rule keep as on delete to t where old.n > 1 do instead nothing`,
    steps: ['delete from t'],
    end: 't 0/0/1',
  },
  'a disabled rule stays off': {
    schema: `${numbers} create rule keep as on delete to t do instead nothing;
      alter table t disable rule keep`,
    steps: ['delete from t'],
    end: 't 0/0/3',
  },
  'a trigger has a column list, a condition and arguments': {
    schema: `${numbers} create function stop() returns trigger language plpgsql
        as $$ begin raise '%', tg_argv[0]; end $$;
      create trigger stop before update of n on t for each row when (new.n > 5)
        execute function stop('too big')`,
    steps: ['update t set n = 5', 'update t set n = 6'],
    end: 'P0001',
  },
  'a trigger reads its transition tables': {
    schema: `${numbers} create function stop() returns trigger language plpgsql
        as $$ begin raise '% rows', (select count(*) from was join now using (id)); end $$;
      create trigger stop after update on t referencing old table was new table now
        execute function stop()`,
    steps: ['update t set n = 5'],
    end: 'P0001',
  },
};

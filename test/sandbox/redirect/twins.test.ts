import { numbers, type ReachPair, testPairs, trigger } from '../differential/reach-pair.js';

const owners = (traits: string, table: string) => `
  create table members (id int primary key, role text);
  insert into members values (1, 'owner'), (2, 'guest'), (3, 'guest');
  ${trigger(
    'one_owner',
    'after update on members',
    `if (select count(*) from ${table} where role = 'owner') > 1 then raise 'two owners'; end if;
     return null`,
    traits,
  )}`;
const promote = { tables: ['members'], steps: [`update members set role = 'owner'`], end: 'P0001' };
const afterUpdate = (body: string, traits = `set search_path = ''`) =>
  trigger('work', 'after update on t', `${body}; return null`, traits);
const sumIs30 = (call: string) => ({
  steps: [`update t set n = 10; delete from t where ${call} = 30`],
  end: 't 0/3/3',
});

const pairs: Record<string, ReachPair> = {
  'a trigger with an empty search path counts the changed rows': {
    ...promote,
    schema: owners(`set search_path = ''`, 'public.members'),
  },
  'so does one with pg_temp last in its path': {
    ...promote,
    schema: owners('security definer set search_path = public, pg_temp', 'members'),
  },
  'so does one that inherits such a path from the function that sets it off': {
    ...promote,
    schema: `${owners('', 'members')} create function promote() returns void language sql
      set search_path = public, pg_temp as $$ update members set role = 'owner' $$`,
    steps: ['select promote()'],
  },
  'a bare name that an empty search path does not find': {
    ...promote,
    schema: owners(`set search_path = ''`, 'members'),
    end: '42P01',
  },
  "a function's own path leads a bare name to another schema": {
    schema: `${numbers} create schema old; create table old.t (n int); insert into old.t values (7);
      ${afterUpdate('assert (select max(n) from t) = 7', 'set search_path = old')}`,
    steps: ['update t set n = 0'],
    end: 't 0/3/0',
  },
  'nested calls, row types, quoted names and names in strings': {
    schema: `${numbers} create schema "Audit é";
      create table "Audit é"."Log" (id serial, text text check (text = 'from public.t: public t'));
      create function "Audit é".note(changed public.t, text) returns void language plpgsql
        security definer set search_path = '' as $$
        declare found_row public.t%rowtype; n public.t.n%type;
        begin -- update public.t
          select public.t.* into strict found_row from public.t where public.t.id = changed.id;
          n := (select t.n from public.t where t.id = changed.id for update);
          if found_row.n <> 0 or n <> 0 then raise 'stale'; end if;
          insert into "Audit é"."Log" (text) values ('from public.t: ' || $2)
          returning "Log".id into n;
        end $$;
      ${afterUpdate(`perform "Audit é".note(new, tg_table_schema || ' ' || tg_table_name)`)}`,
    steps: ['update t set n = 0'],
    end: '"Audit é".Log 3/0/0, t 0/3/0',
  },
  'a trigger off the search path knows its table': {
    schema: `create schema s; create table s.u (n int); insert into s.u values (1);
      ${trigger('name', 'before update on s.u', `raise '%.%', tg_table_schema, tg_table_name`)}`,
    tables: ['s.u'],
    steps: ['update {s.u} set n = 0'],
    end: 'P0001',
  },
  'a trigger locks a row of a table that it only reads': {
    schema: `${numbers} create table rates (id int primary key); insert into rates values (1);
      ${afterUpdate('perform from public.rates r where id = 1 for no key update of r nowait')}`,
    steps: ['update t set n = 0'],
    end: 't 0/3/0',
  },
  'a WITH query hides a table of its name': {
    schema: `${numbers} ${afterUpdate(
      `if (with t as (select n + 1 as n from t) select max(n) from t) <> 1 then raise 'no'; end if`,
      'set search_path = public, pg_temp',
    )}`,
    steps: ['update t set n = 0'],
    end: 't 0/3/0',
  },
  'a WHEN clause and a check call functions that name the schema': {
    schema: `${numbers}
      create function zeros() returns bigint language sql
        as 'select count(*) from public.t where n = 0';
      alter table t add check (zeros() < 3);
      ${trigger('skip', 'before update on t for each row when (zeros() = 2)', 'return null')}`,
    steps: ['update t set n = 0'],
    end: 't 0/2/0',
  },
  'the migration calls overloaded functions that name the schema': {
    schema: `${numbers} create function total(text) returns int stable language sql
        as 'select 0';
      create function total(int) returns bigint stable language sql
        as 'select sum(n) from public.t'`,
    ...sumIs30(`total(1) + total('a')`),
  },
  'a function with a body in the standard form': {
    schema: `${numbers} create function inner_total() returns bigint stable
        return (select sum(n) from t);
      create function total() returns bigint stable begin atomic select inner_total(); end`,
    ...sumIs30('total()'),
  },
  'a function returns rows of the real type': {
    schema: `${numbers} create function each_row() returns setof t language sql
      as 'select * from public.t'`,
    ...sumIs30('(select sum(n) from each_row())'),
  },
  'a view off the search path, on a function that names the schema': {
    schema: `${numbers} create schema reports;
      create function total() returns bigint language sql as 'select sum(n) from public.t';
      create view reports.inner as select total();
      create view reports.totals as select total + count(*) - 3 as n
        from reports.inner, t group by total`,
    ...sumIs30('(select totals.n from reports.totals)'),
  },
};

testPairs(pairs);

import { numbers, type ReachPair, testPairs, trigger } from '../differential/reach-pair.js';

const tally = (name: string) => `create table ${name} (id int primary key, n int check (n < 9));
  insert into ${name} values (1, 0), (2, 0);`;
const passOn = (from: string, to: string) =>
  trigger(
    `${from}_on`,
    `after update on ${from}`,
    `update ${to} set n = n + 1 where id = 1; return null`,
  );
const chain = `${numbers} ${tally('a')} ${tally('b')} ${tally('c')}
  ${passOn('t', 'a')} ${passOn('a', 'b')} ${passOn('b', 'c')}`;
const jobs = (id: string) => `${numbers}
  create schema queue; create sequence queue.job_ids start 7;
  create table other (id serial); select setval('other_id_seq', 6);
  create table jobs (id bigint primary key check (id between 7 and 9));
  ${trigger('enqueue', 'after update on t', `insert into jobs values (${id}); return null`)}`;
const updateAll = ['update t set n = 0'];

const pairs: Record<string, ReachPair> = {
  'a chain of triggers through undeclared tables': {
    schema: chain,
    steps: updateAll,
    end: 'a 0/3/0, b 0/3/0, c 0/3/0, t 0/3/0',
  },
  'a check at the end of that chain': {
    schema: `${chain} update c set n = 7`,
    steps: updateAll,
    end: '23514',
  },
  'a trigger deletes, and that cascades to a trigger': {
    schema: `${numbers} ${tally('a')} ${tally('b')}
      create table kid (a_id int references a on delete cascade); insert into kid values (1), (2);
      ${trigger('prune', 'after insert on t', 'delete from a where id = new.n; return null')}
      ${passOn('kid', 'b').replace('after update', 'after delete')}`,
    steps: ['insert into t values (9, 2)'],
    end: 'a 0/0/1, b 0/1/0, kid 0/0/1, t 1/0/0',
  },
  'a trigger keeps a total by an upsert': {
    schema: `${numbers} ${tally('a')} ${trigger(
      'total',
      'after update on t',
      'insert into a values (new.id, 1) on conflict (id) do update set n = a.n + 1; return null',
    )}`,
    steps: updateAll,
    end: 'a 1/2/0, t 0/3/0',
    needsWhole: true,
  },
  'a statement trigger joins its transition table': {
    schema: `${numbers} ${tally('a')} ${trigger(
      'total',
      'after update on t referencing old table as was for each statement',
      'update a x set n = was.n from was where was.id = x.id; return null',
    )}`,
    steps: updateAll,
    end: 'a 0/2/0, t 0/3/0',
  },
  'ids come from a sequence off the search path': {
    schema: jobs(`nextval('queue.job_ids')`),
    steps: updateAll,
    end: 'jobs 3/0/0, t 0/3/0',
  },
  "ids come from another table's sequence": {
    schema: jobs(`nextval('other_id_seq'::regclass)`),
    steps: updateAll,
    end: 'jobs 3/0/0, t 0/3/0',
  },
  'ids come from a sequence whose name is computed': {
    schema: jobs(`nextval('queue.' || 'job_ids')`),
    steps: [...updateAll, ...updateAll],
    end: '23514',
  },
  'the migration draws on a sequence of no copied table': {
    schema: `${jobs('7')} alter table t add check (n < 8)`,
    steps: [`insert into t select nextval('queue.job_ids'), nextval('public.other_id_seq')`],
    end: 't 1/0/0',
  },
  'a default calls a function that writes': {
    schema: `${numbers} ${tally('a')}
      create function ticket() returns int language sql
        as 'update public.a set n = n + 1 where id = 1 returning n';
      alter table t alter n set default ticket()`,
    steps: ['insert into t (id) values (4), (5)'],
    end: 'a 0/2/0, t 2/0/0',
  },
  'a rule also writes elsewhere': {
    schema: `${numbers} create table log (n int);
      create rule keep as on update to t where new.n <> old.n
        do also insert into public.log values (old.n)`,
    steps: ['update t set n = 2'],
    end: 'log 2/0/0, t 0/3/0',
  },
  'a rule turns a delete into an update': {
    schema: `${numbers}
      create rule soften as on delete to t do instead update t set n = null where id = old.id`,
    steps: ['delete from t where id > 1'],
    end: 't 0/2/0',
  },
  'a trigger writes through a view': {
    schema: `${numbers} ${tally('a')} create schema api;
      create view api.firsts as select * from a where id = 1;
      ${trigger('through', 'after update on t', 'update api.firsts set n = n + 1; return null')}`,
    steps: updateAll,
    end: 'a 0/3/0, t 0/3/0',
    needsWhole: true,
  },
  'a trigger writes to a view whose rule writes': {
    schema: `${numbers} create table log (n int); create view inbox as select 0 as n;
      create rule file as on insert to inbox do instead insert into log values (new.n);
      ${trigger('post', 'after update on t', 'insert into public.inbox values (1); return null')}`,
    steps: updateAll,
    end: 'log 3/0/0, t 0/3/0',
  },
  'the migration calls functions that write to undeclared tables': {
    schema: `${numbers} ${['a', 'b', 'c']
      .map(
        (name) => `${tally(name)} create function clear_${name}() returns void language sql
          as 'delete from public.${name} where id > 0';`,
      )
      .join('')}`,
    steps: ['select clear_a()', 'select public.clear_b()', 'select clear_c()'],
    end: 'a 0/0/2, b 0/0/2, c 0/0/2, t 0/0/0',
  },
  'the migration writes to a declared view of an undeclared table': {
    schema: `${numbers} create view big as select * from t where n > 1 with check option`,
    tables: ['big'],
    steps: ['update {big} set n = 0'],
    end: '44000',
    needsWhole: true,
  },
  'the migration calls a procedure': {
    schema: `${numbers} create procedure reset(k int default 0) language plpgsql
      as 'begin update public.t set n = k; end'`,
    steps: ['call reset()'],
    end: 't 0/3/0',
  },
  'an EXCEPTION clause does not hide a write that was not foreseen': {
    schema: `${numbers} create table kid (id int references t on delete cascade);
      insert into kid values (1);
      ${trigger('keep', 'before delete on kid', `raise 'kept'`)}
      create function try() returns void language plpgsql
        as 'begin delete from t; exception when others then update t set n = 0; end'`,
    steps: ['select try()'],
    end: 't 0/3/3',
    warns: 'EXCEPTION clause',
  },
};

testPairs(pairs);

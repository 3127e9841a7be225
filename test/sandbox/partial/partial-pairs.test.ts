import { numbers, type ReachPair, testPairs, trigger } from '../differential/reach-pair.js';

const logged = (log: string, body: string) => `${numbers} ${log};
  ${trigger('keep', 'after update on t', `${body}; return null`)}`;
const log = `create table log (id serial primary key, n int unique, twice int generated always as
  (n * 2) stored); insert into log (n) values (10), (20)`;
const insert = 'insert into log (n) values (new.n)';

const pairs: Record<string, ReachPair> = {
  'an insert collides with a row that was not copied': {
    schema: logged(log, insert),
    steps: ['update t set n = n * 10'],
    end: '23505',
  },
  'ON CONFLICT skips it': {
    schema: logged(log, `${insert} on conflict do nothing`),
    steps: ['update t set n = n * 10'],
    end: 'log 1/0/0, t 0/3/0',
  },
  'a partial index on an expression collides only where it applies': {
    schema: logged(
      `create table log (n int); insert into log values (-1), (-20);
       create unique index on log (abs(n)) where abs(n) > 5`,
      insert,
    ),
    steps: ['update t set n = 1', 'update t set n = 20 where id = 1'],
    transaction: 'per-batch',
    end: '23505',
  },
  'an exclusion constraint gets a whole copy': {
    schema: logged(
      'create table log (n int, exclude (n with =)); insert into log values (10)',
      insert,
    ),
    steps: ['update t set n = n * 10'],
    end: '23P01',
    needsWhole: true,
  },
  'a trigger reads the old rows and the new': {
    schema: logged(log, 'insert into log (n) select max(log.n) + 1 from log'),
    steps: ['update t set n = 0; delete from t where (select sum(twice) from log) = 192'],
    end: 'log 3/0/0, t 0/3/3',
  },
  'a read that groups by the primary key gets a whole copy': {
    schema: logged(log, `${insert}; perform id, n from log group by id`),
    steps: ['update t set n = n'],
    end: 'log 3/0/0, t 0/3/0',
    needsWhole: true,
  },
  "the migration's own update gets a whole copy": {
    schema: logged(log, insert),
    steps: ['update t set n = n; update log set n = -n'],
    end: 'log 3/5/0, t 0/3/0',
    needsWhole: true,
  },
  'a row that is taken in fires no insert trigger, and is read once': {
    schema: logged(
      `${log}; ${trigger('never', 'before insert on log', `raise 'inserted'`).slice(0, -1)}`,
      'update log set n = n + 1 where id = 1',
    ),
    steps: ['update t set n = 0; delete from t where (select sum(n) from log) = 33'],
    end: 'log 0/3/0, t 0/3/3',
  },
  'a row that was deleted stays away, and frees its key': {
    schema: logged(log, `delete from log where n = new.n; ${insert}`),
    steps: ['update t set n = 10; delete from t where (select count(*) from log) = 2'],
    end: 'log 3/0/3, t 0/3/3',
  },
  'an inserted row holds its parent': {
    schema: logged('create table log (n int references t)', insert),
    steps: ['update t set n = 1 where id = 2; delete from t where id = 1'],
    end: '23503',
  },
  'so does a row that was not copied': {
    schema: logged('create table log (n int references t); insert into log values (3)', insert),
    steps: ['update t set n = 1 where id = 2; delete from t where id = 3'],
    end: '23503',
  },
  'a partitioned log has no partition for a row': {
    schema: logged(
      `create table log (n int) partition by list (n);
       create table log_1 partition of log for values in (1, 2)`,
      insert,
    ),
    steps: ['update t set n = n'],
    end: '23514',
  },
};

testPairs(pairs);

import type { Pair } from '../differential/pairs.js';
import { halves, numbers } from './table-pairs.js';

const keyless = 'create table t (id int not null, n int); insert into t values (1, 1);';
const doubled = `create table t (id int not null, n int,
  twice int generated always as (id * 2) stored primary key); insert into t values (1, 1);`;
const update = ['update t set n = 9'];
const stopper = (state: string) => `${numbers}
  create function stop() returns trigger language plpgsql as $$ begin raise 'stopped'; end $$;
  create trigger stop before update on t for each row execute function stop();
  alter table t ${state} trigger stop`;
const asReplica = ['set local session_replication_role = replica; update t set n = 9'];

/** Pairs for publications, replica identities and the replication role. */
export const replicationPairs: Record<string, Pair> = {
  'a published table with a primary key': {
    schema: `${numbers} create publication p for all tables`,
    steps: update,
    end: 't 0/3/0',
  },
  'no replica identity refuses even an update of no rows': {
    schema: `${keyless} create publication p for table t`,
    steps: ['update t set n = 9 where id = 5'],
    end: '55000',
  },
  'a publication refuses only the writes that it publishes': {
    schema: `${keyless} create publication p for all tables with (publish = 'insert, delete')`,
    steps: ['insert into t values (2, 2)', ...update, 'delete from t'],
    end: '55000',
  },
  'a schema is published': {
    since: 15,
    schema: `${numbers} alter table t replica identity nothing;
      create publication p for tables in schema public`,
    steps: update,
    end: '55000',
  },
  'an unlogged table is not published': {
    schema: `${keyless} alter table t set unlogged; create publication p for all tables`,
    steps: update,
    end: 't 0/1/0',
  },
  'a deferrable primary key is no replica identity': {
    schema: `${keyless} alter table t add primary key (id) deferrable;
      create publication p for table t`,
    steps: update,
    end: '55000',
  },
  'an index is the replica identity': {
    schema: `${keyless} create unique index i on t (id);
      alter table t replica identity using index i; create publication p for table t`,
    steps: update,
    end: 't 0/1/0',
  },
  'a row filter is outside the replica identity': {
    since: 15,
    schema: `${numbers} create publication p for table t where (id > 0 and n > 0)`,
    steps: update,
    end: '42P10',
  },
  'a row filter and a column list suit the replica identity': {
    since: 15,
    schema: `create table t (gone int, m int, n int, id int primary key); alter table t drop gone;
      insert into t values (1, 1, 1); create publication p for table t (n, id) where (id > 0)`,
    steps: update,
    end: 't 0/1/0',
  },
  'a full replica identity covers any row filter': {
    since: 15,
    schema: `${keyless} alter table t replica identity full;
      create publication p for table t where (n > 0)`,
    steps: update,
    end: 't 0/1/0',
  },
  'a column list lacks the replica identity': {
    since: 15,
    schema: `${numbers} create publication p for table t (n)`,
    steps: ['delete from t'],
    end: '42P10',
  },
  'a generated replica identity is not published': {
    since: 18,
    schema: `${doubled} create publication p for table t`,
    steps: update,
    end: '42P10',
  },
  'a generated replica identity is published': {
    since: 18,
    schema: `${doubled} create publication p for table t with (publish_generated_columns = stored)`,
    steps: update,
    end: 't 0/1/0',
  },
  "partitions are published by their root's row filter": {
    since: 15,
    schema: `${halves}
      create publication p for table t where (n > 0) with (publish_via_partition_root)`,
    steps: update,
    end: '42P10',
  },
  'one partition lacks a replica identity': {
    schema: `${halves} alter table t_high replica identity nothing;
      create publication p for table t`,
    steps: ['update t set n = 9 where id = 1', ...update],
    end: '55000',
    warns: 'the publication of part of public.t',
  },
  'an ALWAYS trigger fires for a replica': {
    schema: stopper('enable always'),
    steps: asReplica,
    end: 'P0001',
  },
  'a REPLICA trigger fires for a replica': {
    schema: stopper('enable replica'),
    steps: asReplica,
    end: 'P0001',
  },
  'a REPLICA trigger fires for no one else': {
    schema: stopper('enable replica'),
    steps: update,
    end: 't 0/3/0',
  },
  'an ALWAYS rule holds for a replica': {
    schema: `${numbers} create rule keep as on update to t where old.n > 1 do instead nothing;
      alter table t enable always rule keep`,
    steps: asReplica,
    end: 't 0/1/0',
  },
  "a foreign key's triggers are off at one end": {
    schema: `${numbers} create table c (id int primary key, t_id int references t);
      alter table c disable trigger all`,
    tables: ['t', 'c'],
    steps: ['insert into c values (1, 99)'],
    end: 'c 1/0/0, t 0/0/0',
  },
};

/**
 * A schema, a migration on it, and how the real run ends: a SQLSTATE, or
 * `table inserted/updated/deleted`.
 * Each item of `steps` is a once step of raw SQL, and `;` separates statements within it.
 */
export interface Pair {
  schema: string;
  /** By default `t`. */
  tables?: string[];
  steps: string[];
  transaction?: 'per-batch';
  end: string;
  since?: number;
  /** Part of the one warning that the dry run gives. */
  warns?: string;
}

const trigger = (name: string, when: string, body: string, rest = 'for each row') =>
  `create function ${name}() returns trigger language plpgsql as $$ begin ${body}; end $$;
   create trigger ${name} ${when} ${rest} execute function ${name}();`;
const numbers =
  'create table t (id int primary key, n int); insert into t values (1, 1), (2, 2), (3, 3);';
const family = (
  reference: string,
  column = 'p_id int',
) => `create table p (id int primary key); insert into p values (0), (1), (2), (3);
  create table c (id int primary key, ${column} references p ${reference});
  insert into c values (10, 1), (11, 1), (20, 2);`;
const ranged = `create table t (id int, k int, n int, primary key (id, k)) partition by range (k);
  create table t_low partition of t for values from (0) to (10);
  create table t_high partition of t for values from (10) to (20) partition by hash (id);
  create table t_even partition of t_high for values with (modulus 2, remainder 0);
  create table t_odd partition of t_high for values with (modulus 2, remainder 1);
  insert into t values (1, 1, 0), (2, 2, 0), (3, 11, 0), (4, 12, 0);`;
const inherited = `create table t (id int primary key, n int);
  create table kid (extra int, check (n < 5)) inherits (t);
  insert into t values (1, 1); insert into kid values (2, 2, 0), (3, 3, 0);`;
const deferredUnique = `create table t (id int primary key,
  n int unique deferrable initially deferred);
  insert into t values (1, 1), (2, 2);`;
const swap = ['update t set n = 2 where id = 1', 'update t set n = 1 where id = 2'];
const billing = `create schema billing;
  create table billing.t (id serial primary key, n int unique check (n > 0));
  create table t (id serial primary key, n int unique); insert into billing.t (n) values (1);
  insert into t (n) values (1);`;

export const pairs: Record<string, Pair> = {
  'defaults fill what a check then reads': {
    schema: `create table t (id int primary key, s text default 'it''s' check (s = 'it''s'),
      at timestamptz not null default now())`,
    steps: ['insert into t (id) values (1)'],
    end: 't 1/0/0',
  },
  'a serial goes on from its position': {
    schema: `create table t (id serial primary key check (id <> 102)); insert into t default values;
      select setval('t_id_seq', 100)`,
    steps: ['insert into t default values', 'insert into t default values'],
    end: '23514',
  },
  'a serial that is behind its table collides': {
    schema: 'create table t (id serial primary key); insert into t values (1)',
    steps: ['insert into t default values'],
    end: '23505',
  },
  'an identity goes on, with its increment': {
    schema: `create table t (id int generated always as identity (start 10 increment 5) primary key
      check
      (id in (10, 15, 20))); insert into t default values`,
    steps: ['insert into t select from generate_series(1, 2)'],
    end: 't 2/0/0',
  },
  'an identity refuses a given value': {
    schema: 'create table t (id int generated always as identity)',
    steps: ['insert into t values (1)'],
    end: '428C9',
  },
  'a sequence runs out': {
    schema: 'create table t (id int generated always as identity (maxvalue 2))',
    steps: ['insert into t select from generate_series(1, 3)'],
    end: '2200H',
  },
  'a serial is moved past its rows by pg_get_serial_sequence': {
    schema: 'create table t (id serial primary key); insert into t values (1)',
    steps: [
      `select setval(pg_get_serial_sequence('t', 'id'), max(id)) from t`,
      'insert into t default values',
    ],
    end: 't 1/0/0',
  },
  "an index and a trigger pass rows to a function of the table's type": {
    schema: `${numbers}
      create function half(t) returns int immutable language sql as 'select $1.n / 2';
      create unique index on t (half(t)) where id > 2;
      ${trigger('odd', 'before update on t', 'return case when half(new) > 0 then new end')}`,
    steps: ['update t set n = n'],
    end: 't 0/2/0',
  },
  'a cascade that reaches no row still fires a statement trigger': {
    schema: `${family('on delete cascade')}
      ${trigger('keep', 'before delete on c', `raise 'kept'`, 'for each statement')}`,
    tables: ['p'],
    steps: ['delete from p where id = 3'],
    end: 'P0001',
  },
  "a key is compared by its extension's operator, off the search path": {
    schema: `create schema e; create extension citext schema e;
      create table p (k e.citext primary key); insert into p values ('Abc');
      create table t (v e.citext references p)`,
    steps: [`insert into t values ('ABC')`],
    end: 't 1/0/0',
  },
  'LOCK and ANALYZE land on the copy': {
    schema: numbers,
    steps: ['lock table t in exclusive mode; analyze {t} (n); delete from t'],
    end: 't 0/0/3',
  },
  'two tables share a sequence': {
    schema: `create sequence s; create table t (id int default nextval('s'));
      create table u (id int default nextval('s') check (id = 3)); insert into t default values`,
    tables: ['t', 'u'],
    steps: ['insert into t default values; insert into u default values'],
    end: 't 1/0/0, u 1/0/0',
  },
  'raw SQL draws on a loose sequence': {
    schema: `${numbers} create sequence invoice_no start 50; alter table t add check (n < 53)`,
    steps: [`update t set n = nextval('invoice_no')`],
    end: 't 0/3/0',
  },
  'a generated column breaks a check': {
    schema: `create table t (id int primary key, n int,
      twice int generated always as (n * 2) stored check
      (twice < 10)); insert into t values (1, 1)`,
    steps: ['update t set n = 5'],
    end: '23514',
  },
  'a virtual column is filtered on': {
    schema: `create table t (id int primary key, n int,
      twice int generated always as (n * 2) virtual);
      insert into t values (1, 1), (2, 2)`,
    steps: ['update t set n = 9 where twice = 4'],
    end: 't 0/1/0',
    since: 18,
  },
  'a dropped column leaves a gap': {
    schema: `${numbers} alter table t drop n, add m int not null default 4`,
    steps: ['update t set m = m + 1'],
    end: 't 0/3/0',
  },
  'a collation orders a filter': {
    schema: `create table t (s text collate "und-x-icu"); insert into t values ('a'), ('B'), ('c')`,
    steps: [`delete from t where s < 'b'`],
    end: 't 0/0/1',
  },
  'a case-blind collation collides': {
    schema: `create collation blind (provider = icu, locale = '@colStrength=secondary',
      deterministic = false); create table t (s text collate blind unique);
      insert into t values ('a')`,
    steps: [`insert into t values ('A')`],
    end: '23505',
  },
  'a domain refuses a value': {
    schema: `create domain small as int check (value < 5); create table t (n small);
      insert into t values (1)`,
    steps: ['update t set n = 7'],
    end: '23514',
  },
  'NOT NULL': {
    schema: `${numbers} alter table t alter n set not null`,
    steps: ['update t set n = null'],
    end: '23502',
  },
  'a length limit': {
    schema: `create table t (s varchar(2)); insert into t values ('a')`,
    steps: [`update t set s = 'abc'`],
    end: '22001',
  },
  'a NOT VALID check lets old rows be': {
    schema: `${numbers} alter table t add check (n > 1) not valid`,
    steps: ['update t set n = 5 where id = 2'],
    end: 't 0/1/0',
  },
  'a NOT VALID check refuses to rewrite them': {
    schema: `${numbers} alter table t add check (n > 1) not valid`,
    steps: ['update t set n = n'],
    end: '23514',
  },
  'a unique constraint, by its name': {
    schema: `${numbers} alter table t add constraint "One n" unique (n)`,
    steps: ['update t set n = 1'],
    end: '23505',
  },
  'NULLS NOT DISTINCT': {
    schema: `${numbers} alter table t add unique nulls not distinct (n)`,
    steps: ['update t set n = null'],
    end: '23505',
    since: 15,
  },
  'an exclusion constraint': {
    schema: `create table t (r int4range, exclude using gist (r with &&));
      insert into t values ('[1,5)')`,
    steps: [`insert into t values ('[4,6)')`],
    end: '23P01',
  },
  'a partial index ignores other rows': {
    schema: `${numbers} create unique index on t (n) where id > 2`,
    steps: ['update t set n = 1'],
    end: 't 0/3/0',
  },
  'a partial index guards its own': {
    schema: `${numbers} create unique index "x USING y" on t (n) where id > 1`,
    steps: ['update t set n = 1'],
    end: '23505',
  },
  'an expression index collides': {
    schema: `create table t (s text); create unique index on t (lower(s));
      insert into t values ('a')`,
    steps: [`insert into t values ('A')`],
    end: '23505',
  },
  'a plain expression index fails': {
    schema: `${numbers} create index on t ((10 / n))`,
    steps: ['update t set n = 0'],
    end: '22012',
  },
  'ON CONFLICT by constraint name': {
    schema: numbers,
    steps: [
      `insert into t values (1, 9), (4, 4)
        on conflict on constraint t_pkey do update set n = excluded.n`,
    ],
    end: 't 1/1/0',
  },
  'ON CONFLICT by partial expression index': {
    schema: `${numbers} create unique index on t (abs(n)) where id > 0`,
    steps: ['insert into t values (7, -1), (8, 8) on conflict (abs(n)) where id > 0 do nothing'],
    end: 't 1/0/0',
  },
  'ON CONFLICT with no such index': {
    schema: numbers,
    steps: ['insert into t values (1, 1) on conflict (n) do nothing'],
    end: '42P10',
  },

  'a deferred constraint is mended before the one commit': {
    schema: deferredUnique,
    steps: swap,
    end: 't 0/2/0',
  },
  'a deferred constraint is broken at the commit of a batch': {
    schema: deferredUnique,
    steps: swap,
    transaction: 'per-batch',
    end: '23505',
  },
  'a deferred constraint is broken at the end': {
    schema: deferredUnique,
    steps: swap.slice(0, 1),
    end: '23505',
  },
  'a deferred constraint is deferred again in the next transaction': {
    schema: deferredUnique,
    steps: ['update t set n = n', swap.join(';')],
    transaction: 'per-batch',
    end: 't 0/4/0',
  },
  'a deferrable constraint is immediate again in the next transaction': {
    schema: deferredUnique.replace('initially deferred', ''),
    steps: [
      `set constraints t_n_key deferred; ${swap.join(';')}`,
      'update t set n = 2 where id = 2; update t set n = 1 where id = 1',
    ],
    transaction: 'per-batch',
    end: '23505',
  },
  'a deferred constraint trigger': {
    schema: `${numbers}
      ${trigger(
        'balance',
        'after update on t deferrable initially deferred',
        `if (select sum(n) from t) <> 6 then raise 'off balance'; end if; return null`,
      ).replace('create trigger', 'create constraint trigger')}`,
    steps: [
      'update t set n = 0 where id = 1; update t set n = 3 where id = 2',
      'update t set n = 9 where id = 3',
    ],
    transaction: 'per-batch',
    end: 'P0001',
  },

  'a row has no partition': {
    schema: ranged,
    steps: ['insert into t values (9, 25, 0)'],
    end: '23514',
  },
  'a row moves between partitions': {
    schema: ranged,
    steps: ['update t set k = k + 8 where id < 3'],
    end: 't 1/1/1',
  },
  'a default partition catches a row': {
    schema: `${ranged} create table t_rest partition of t default`,
    steps: ['insert into t values (9, 25, 0)'],
    end: 't 1/0/0',
  },
  'one partition has a check of its own': {
    schema: `${ranged} alter table t_low add check (n < 5); alter table t add check (n < 9)`,
    steps: ['update t set n = 7'],
    end: '23514',
  },
  "a partition's index is named in the error": {
    schema: `${ranged} alter index t_low_pkey rename to lowest`,
    steps: ['insert into t values (1, 1, 0)'],
    end: '23505',
  },
  'a partitioned table has an identity and ON CONFLICT': {
    schema: `${ranged} alter table t alter id add generated by default as identity (start 4)`,
    steps: ['insert into t (k, n) values (12, 1), (12, 1) on conflict (id, k) do update set n = 5'],
    end: 't 1/1/0',
  },
  'a partition is declared alone': {
    schema: ranged,
    tables: ['t_low'],
    steps: ['update t_low set n = 1'],
    end: 't_low 0/2/0',
  },
  'a partition is declared beside its parent': {
    schema: ranged,
    tables: ['t', 't_low'],
    steps: ['delete from t_low where id = 1; update t set n = 1'],
    end: 't 0/3/1, t_low 0/1/1',
  },
  'a trigger is off in one partition': {
    schema: `${ranged} ${trigger('skip', 'before update on t', 'return null')}
      alter table t_low disable trigger skip`,
    steps: ['update t set n = 1'],
    end: 't 0/2/0',
  },
  'inherited rows are reached, and ONLY leaves them out': {
    schema: inherited,
    steps: ['update t set n = n + 1; delete from only t'],
    end: 't 0/3/1',
  },
  "an inheriting table's check": { schema: inherited, steps: ['update t set n = 7'], end: '23514' },

  'a new row has its undeclared parent': {
    schema: family(''),
    tables: ['c'],
    steps: ['insert into c values (30, 3), (40, null)'],
    end: 'c 2/0/0',
  },
  'a new row lacks its undeclared parent': {
    schema: family(''),
    tables: ['c'],
    steps: ['insert into c values (30, 9)'],
    end: '23503',
  },
  'an updated row lacks its undeclared parent': {
    schema: family(''),
    tables: ['c'],
    steps: ['update c set p_id = 9'],
    end: '23503',
  },
  'a new row has a new declared parent': {
    schema: family(''),
    tables: ['c', 'p'],
    steps: ['insert into p values (9); insert into c values (30, 9)'],
    end: 'c 1/0/0, p 1/0/0',
  },
  'a new row has a deleted declared parent': {
    schema: family(''),
    tables: ['c', 'p'],
    steps: ['delete from p where id = 3; insert into c values (30, 3)'],
    end: '23503',
  },
  'an undeclared child holds its parent': {
    schema: family(''),
    tables: ['p'],
    steps: ['delete from p where id = 1'],
    end: '23503',
  },
  'an undeclared child holds its key': {
    schema: family(''),
    tables: ['p'],
    steps: ['update p set id = 9 where id = 1'],
    end: '23503',
  },
  'a parent with no children goes': {
    schema: family('on delete cascade'),
    tables: ['p'],
    steps: ['update p set id = id; delete from p where id = 3'],
    end: 'p 0/4/1',
  },
  RESTRICT: {
    schema: family('on delete restrict'),
    tables: ['p'],
    steps: ['delete from p where id = 1'],
    end: '23001',
    since: 18,
  },
  'a delete cascades to an undeclared child': {
    schema: family('on delete cascade'),
    tables: ['p'],
    steps: ['delete from p where id = 1'],
    end: 'c 0/0/2, p 0/0/1',
  },
  'an update cascades': {
    schema: family('on update cascade'),
    tables: ['p'],
    steps: ['update p set id = 9 where id = 1'],
    end: 'c 0/2/0, p 0/1/0',
  },
  'SET NULL': {
    schema: family('on delete set null'),
    tables: ['p'],
    steps: ['delete from p where id > 0'],
    end: 'c 0/3/0, p 0/0/3',
  },
  'SET NULL meets NOT NULL': {
    schema: family('on delete set null', 'p_id int not null'),
    tables: ['p'],
    steps: ['delete from p'],
    end: '23502',
  },
  'SET DEFAULT': {
    schema: family('on delete set default', 'p_id int default 0'),
    tables: ['p'],
    steps: ['delete from p where id = 2'],
    end: 'c 0/1/0, p 0/0/1',
  },
  'a cascade is held by a grandchild': {
    schema: `${family('on delete cascade')} create table g (c_id int references c);
      insert into g values (20)`,
    tables: ['p'],
    steps: ['delete from p where id = 1', 'delete from p where id = 2'],
    end: '23503',
  },
  'cascades meet in a diamond': {
    schema: `${family('on delete cascade')}
      create table g (c_id int references c, p_id int references p on delete cascade);
      insert into g values (10, 1), (20, 2)`,
    tables: ['p'],
    steps: ['delete from p where id = 1'],
    end: 'c 0/0/2, g 0/0/1, p 0/0/1',
  },
  "a cascade fires the child's trigger": {
    schema: `${family('on delete cascade')}
      ${trigger('keep', 'before delete on c', `raise 'kept %', old.id`)}`,
    tables: ['p'],
    steps: ['delete from p where id = 2'],
    end: 'P0001',
  },
  'a table refers to itself': {
    schema: `create table t (id int primary key, up int references t on delete cascade);
      insert into t values (1, null), (2, 1), (3, 2), (4, null)`,
    steps: ['delete from t where id = 1'],
    end: 't 0/0/3',
  },
  'MATCH FULL': {
    schema: `create table p (a int, b int, primary key (a, b)); insert into p values (1, 1);
      create table t (a int, b int, foreign key (b, a) references p match full)`,
    steps: ['insert into t values (1, 1), (null, null)', 'insert into t values (1, null)'],
    end: '23503',
  },
  'a deferred key to an undeclared table is mended in time': {
    schema: family('deferrable initially deferred'),
    tables: ['c'],
    steps: [
      'insert into c values (30, 9), (40, 9)',
      'update c set p_id = 3 where id = 30; delete from c where id = 40',
    ],
    end: 'c 2/1/1',
  },
  'a deferred key to an undeclared table is not': {
    schema: family('deferrable initially deferred'),
    tables: ['c'],
    steps: ['insert into c values (30, 9); update c set id = id + 100'],
    end: '23503',
  },
  'a key is deferred by name while its parent is replaced': {
    schema: family('deferrable'),
    tables: ['p'],
    steps: [
      'set constraints c_p_id_fkey deferred; delete from p where id = 1; insert into p values (1)',
    ],
    end: 'p 1/0/1',
  },
  'a NOT VALID key lets its orphans be updated': {
    schema: `${family('')} alter table c drop constraint c_p_id_fkey; insert into c values (90, 9);
      alter table c add foreign key (p_id) references p on delete cascade not valid`,
    tables: ['c', 'p'],
    steps: ['update c set id = id + 100; delete from p where id = 1'],
    end: 'c 0/4/2, p 0/0/1',
  },
  'a partitioned child lacks its parent': {
    schema: `${ranged} create table p (id int primary key); insert into p values (0);
      alter table t add foreign key (n) references p`,
    steps: ['update t set n = 1 where k = 1'],
    end: '23503',
  },
  'a partitioned parent is held': {
    schema: `${ranged} create table c (id int, k int, foreign key (id, k) references t);
      insert into c values (1, 1)`,
    steps: ['delete from t'],
    end: '23503',
  },
  'a cascade follows a parent to another partition': {
    schema: `${ranged}
      create table c (id int, k int, foreign key (id, k) references t on update cascade);
      insert into c values (1, 1)`,
    steps: ['update t set k = 15 where id = 1'],
    end: 'c 0/1/0, t 1/0/1',
    since: 15,
  },

  'a trigger refuses a row': {
    schema: `${numbers}
      ${trigger(
        'guard',
        'before update on t',
        `raise 'no % on %', new.n, tg_table_name`,
        'for each row when (new.n > 5)',
      )}`,
    steps: ['update t set n = n * 2'],
    end: 'P0001',
  },
  'a trigger drops a row': {
    schema: `${numbers}
      ${trigger('even', 'before update of n on t', 'return case when new.n % 2 = 0 then new end')}`,
    steps: ['update t set n = n + 1'],
    end: 't 0/2/0',
  },
  'a disabled trigger stays off': {
    schema: `${numbers} ${trigger('boom', 'before update on t', `raise 'no'`)}
      alter table t disable trigger boom`,
    steps: ['update t set n = 0'],
    end: 't 0/3/0',
  },
  'a trigger writes to another declared table': {
    schema: `${numbers} create table audit (id serial, n int);
      ${trigger(
        'log',
        'after update on t',
        `insert into audit (n) select n from fresh;
        return null`,
        'referencing new table as fresh',
      )}`,
    tables: ['t', 'audit'],
    steps: ['update t set n = 0'],
    end: 'audit 3/0/0, t 0/3/0',
  },
  'a function reads the copy': {
    schema: `${numbers}
      create function total() returns bigint stable language sql as 'select sum(n) from t'`,
    steps: ['update t set n = 10; delete from t where total() = 30'],
    end: 't 0/3/3',
  },
  'a view on a view sees the copy': {
    schema: `${numbers} create view big as select * from t where n > 2;
      create view biggest as select max(id) as id, count(*) from big`,
    steps: ['update t set n = 5; delete from t where id <= (select count from biggest)'],
    end: 't 0/3/3',
  },
  "a view's check option": {
    schema: `${numbers} create view big as select * from t where n > 2 with check option`,
    steps: ['update big set n = 0'],
    end: '44000',
  },
  "a view's INSTEAD OF trigger": {
    schema: `${numbers} create view v as select sum(n) from t;
      ${trigger('instead', 'instead of delete on v', 'delete from t where id = 1; return old')}`,
    steps: ['delete from v'],
    end: 't 0/0/1',
  },
  'tables of one name in two schemas': {
    schema: billing,
    tables: ['t', 'billing.t'],
    steps: ['insert into t (n) values (2); insert into {billing.t} (n) values (2)'],
    end: 'billing.t 1/0/0, t 1/0/0',
  },
  'an error in another schema names the real index': {
    schema: billing,
    tables: ['t', 'billing.t'],
    steps: ['insert into {billing.t} (n) values (1)'],
    end: '23505',
  },
  'an error in another schema names the real table': {
    schema: billing,
    tables: ['t', 'billing.t'],
    steps: ['update {billing.t} set n = 0'],
    end: '23514',
  },
  'a bare name does not find a table off the search path': {
    schema: 'create schema billing; create table billing.u (n int)',
    tables: ['billing.u'],
    steps: ['delete from u'],
    end: '42P01',
  },
  'SET LOCAL ends with its transaction': {
    schema: numbers,
    steps: [
      `set local app.mode = 'wipe'`,
      `delete from t where current_setting('app.mode', true) = 'wipe'`,
    ],
    transaction: 'per-batch',
    end: 't 0/0/0',
    warns: 'changes a setting, which ends with its transaction',
  },
};

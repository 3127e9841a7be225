import fc from 'fast-check';
import { expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { compareAhead } from './compare-ahead.js';

const schema = `drop schema if exists datamig, public cascade; create schema public;
  create type mood as enum ('low', 'high');
  create table a (id serial primary key, n int constraint a_n unique, m mood default 'low');
  create table b (id serial primary key, n int,
    up int constraint b_up references a on delete cascade);
  create table c (id serial primary key, n int,
    up int constraint c_up references b on delete set null);
  insert into a (n) select generate_series(1, 5);
  insert into b (n, up) select g, g / 2 + 1 from generate_series(1, 5) g;
  insert into c (n, up) select g % 2, g from generate_series(1, 3) g;`;

/** What the statements so far have called each table, and its column of numbers. */
type Names = Record<string, { table: string; column: string }>;

interface Draw {
  kind: number;
  on: string;
  x: number;
  qualified: boolean;
}

function ddlOf({ kind, on, x, qualified }: Draw, names: Names, at: number): string {
  const own = names[on] as Names[string];
  const named = (name: string) => (qualified ? `"public"."${name}"` : name);
  const [t, n] = [named(own.table), own.column];
  const statements = [
    () => `alter table ${t} add x${at} int default ${x}`,
    () => `alter table ${t} add x${at} serial, add y${at} ${named('mood')}`,
    () => `alter table ${t} alter ${n} type bigint using ${n} * ${x}`,
    () => `alter table ${t} alter ${n} set not null, alter ${n} set default ${x}`,
    () => `alter table ${t} add check (${n} <> ${x + 3})`,
    () => `create unique index concurrently i${at} on ${t} ((${n} % ${x + 3}))`,
    () => `alter table ${t} drop constraint if exists ${on}_up, drop constraint if exists ${on}_n`,
    () => `alter table ${t} drop if exists up`,
    () => `do $$ begin alter table ${t} add constraint ${on}_up foreign key (${n})
      references ${named(names.a?.table as string)} on delete cascade;
      exception when duplicate_object then null; end $$`,
    () => `alter type ${named('mood')} add value if not exists 'new' before 'high'`,
    () => `create table t${at} (id int references ${t} on delete cascade);
      insert into t${at} select id from ${t} where id > ${x}`,
    () => `update ${t} set ${n} = ${n} + 10 where id > ${x}`,
    () => `create function ${named(`f${at}`)}() returns trigger language plpgsql as
      'begin return case when new.id <> ${x} then new end; end';
      create trigger g${at} before update on ${t} for each row execute function f${at}()`,
    () => {
      own.column = `n${at}`;
      return `alter table ${t} rename ${n} to ${own.column}`;
    },
    () => {
      own.table = `${on}${at}`;
      return `alter table ${t} rename to ${own.table}`;
    },
  ];
  return (statements[kind % statements.length] as () => string)();
}

function stepOf({ kind, on, x }: Draw, names: Names): string {
  const { table: t, column: n } = names[on] as Names[string];
  const steps = [
    `delete from ${t} where id > ${x}`,
    `delete from ${t} where id = ${x}`,
    `update ${t} set ${n} = ${n} + ${x} where id <= ${x}`,
    `update ${t} set ${n} = null where id = ${x}`,
    `insert into ${t} (${n}) values (${x + 3})`,
    on === 'a' ? `update ${t} set m = 'new' where id > ${x}` : `update ${t} set up = ${x + 2}`,
  ];
  return steps[kind % steps.length] as string;
}

test('generated DDL is rehearsed as it is really applied', async () => {
  const db = await database();
  const draw = fc.record({
    kind: fc.nat(29),
    on: fc.constantFrom('a', 'b', 'c'),
    x: fc.integer({ min: 1, max: 5 }),
    qualified: fc.boolean(),
  });
  const ends = new Set<string>();

  await fc.assert(
    fc.asyncProperty(
      fc.array(draw, { minLength: 1, maxLength: 5 }),
      fc.array(draw, { minLength: 1, maxLength: 2 }),
      async (changes, writes) => {
        await db.exec(schema);
        const names: Names = Object.fromEntries(
          ['a', 'b', 'c'].map((table) => [table, { table, column: 'n' }]),
        );
        const ddl = changes.map((change, at) => ddlOf(change, names, at)).join(';\n\n');
        const steps = writes.map((write) => stepOf(write, names));
        const tables = [...new Set(writes.map(({ on }) => names[on]?.table as string))];
        ends.add((await compareAhead(db, { ddl, tables, steps })).end);
      },
    ),
    {
      seed: Number(process.env.DATAMIG_TEST_SEED ?? 20261221),
      numRuns: Number(process.env.DATAMIG_TEST_RUNS ?? 30),
      unbiased: true,
      endOnFailure: true,
    },
  );

  expect([...ends]).toEqual(
    expect.arrayContaining([/^ddl /, /^23/, /, /].map((end) => expect.stringMatching(end))),
  );
}, 600_000);

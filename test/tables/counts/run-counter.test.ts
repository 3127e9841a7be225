import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineMigration, type RunResult, runMigration, sql, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { Counter, counters, increment, incrementSource, tables } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { project } from '../../support/project.js';

const Audit = table('audit', Counter);

/** Runs each statement, and goes on after an error. */
const running = (statements: string[], declared = {}) =>
  defineMigration({
    tables: { ...tables, ...declared },
    up: ({ once }) => [
      once(async ({ db }) => {
        for (const statement of statements) {
          await sql
            .raw(statement)
            .execute(db)
            .catch(() => undefined);
        }
      }),
    ],
  });

/** Each table of a migration as `name inserted/updated/deleted`, with ? where that is not exact. */
const countsOf = ({ migrations }: RunResult, index = 0) =>
  Object.values(migrations[index]?.tables ?? {}).map(
    ({ table, inserted, updated, deleted, inexact }) =>
      `${table} ${inserted}/${updated}/${deleted}${inexact ? '?' : ''}`,
  );

const doubtsOf = ({ warnings }: RunResult) =>
  warnings.filter(({ code }) => code === 'INEXACT_COUNTS').map(({ message }) => message);

const audit = `create table audit (id serial primary key, n int not null);
  create function record() returns trigger language plpgsql as
    'begin insert into audit (n) values (1); return null; end';`;
const audited = `${audit}
  create trigger keep after update on counters for each row execute function record();`;
const deferred = (
  timing: string,
) => `${audit} create constraint trigger keep after update on counters
  deferrable initially ${timing} for each row execute function record();`;
const undoing = `begin update counters set n = 9; raise 'no'; exception when others then null; end`;

describe.for([false, true])('with dryRun %s', (dryRun) => {
  test.for([
    [
      'nested savepoints',
      `update counters set n = 1 where id = 1; savepoint a; delete from counters where id = 2;
        savepoint A;
       insert into counters values (4); release a; rollback to a; update counters set n = 2;
       rollback to a;
       savepoint b; insert into counters values (5); release b`,
      '1/1/0',
    ],
    [
      'a failed statement',
      'savepoint a; insert into counters values (4), (1); rollback to a',
      '0/0/0',
    ],
    [
      'an upsert',
      'insert into counters values (1), (4) on conflict (id) do update set n = 1',
      '1/1/0',
    ],
    ['a skipped conflict', 'insert into counters values (1), (4) on conflict do nothing', '1/0/0'],
  ])('counts are true after %s', async ([, statements = '', counts]) => {
    const db = await database(counters(3));
    const result = await up({
      ...project(db, { '1_raw': running(statements.split(';')) }).options,
      dryRun,
    });
    expect(countsOf(result)).toEqual([`public.counters ${counts}`]);
    expect(doubtsOf(result)).toEqual([]);
  });

  test.for([
    ['an EXCEPTION clause in a DO block', '', [`do $$ ${undoing} $$`]],
    [
      'an EXCEPTION clause in function attempt',
      `create function attempt() returns void language plpgsql as $$ ${undoing} $$;
       create function outside() returns void language sql as 'select attempt()'`,
      ['select outside()'],
    ],
    [
      'an EXCEPTION clause in function attempt',
      `create function attempt() returns trigger language plpgsql as $$ begin ${undoing};
        return null; end $$;
       create trigger try after delete on counters execute function attempt()`,
      ['delete from counters where id = 1'],
    ],
    [
      'deferred trigger keep on public.counters',
      deferred('deferred'),
      ['update counters set n = 1'],
    ],
    [
      'deferred trigger keep',
      deferred('immediate'),
      ['set constraints all deferred', 'update counters set n = 1'],
    ],
    [
      'track_counts is off',
      `do $$ begin
        execute format('alter database %I set track_counts = off', current_database());
      end $$`,
      ['update counters set n = 1'],
    ],
  ] as const)('counts are marked for %s (%#)', async ([why, setup, statements]) => {
    const db = await database(`${counters(3)} ${setup}`);
    const migration = running([...statements], setup.includes('audit') ? { audit: Audit } : {});
    const result = await up({ ...project(db, { '1_raw': migration }).options, dryRun });
    expect(doubtsOf(result)).toEqual([expect.stringContaining(why)]);
    expect(result.migrations[0]?.tables.counters?.inexact).toBe(true);
    expect(result.warnings.map(({ code }) => code)).not.toContain('NO_ROWS');
  });

  test('a write through a view is counted under its table', async () => {
    const db = await database(`${counters(3)} create view seen as select * from counters`);
    const migration = running(['update seen set n = 1'], { seen: table('seen', Counter) });
    const result = await up({ ...project(db, { '1_raw': migration }).options, dryRun });
    expect(countsOf(result)).toEqual(['public.counters 0/3/0', 'public.seen 0/0/0?']);
  });

  test("a trigger's writes to a table that only another migration declares are counted", async () => {
    const db = await database(`${counters(5)} ${audited}`);
    const { options } = project(db, {
      '1_fill': running(['insert into audit (n) values (0)'], { audit: Audit }),
      '2_count': increment({ transaction: 'per-batch', batchSize: 2 }),
    });
    const result = await up({ ...options, dryRun });
    expect(countsOf(result, 1)).toEqual(['public.counters 0/5/0', 'public.audit 5/0/0']);
  });
});

test("an undeclared table's counts leave out the client's earlier transactions", async () => {
  const db = await database(`${counters(5)} ${audited}`);
  await db.exec('insert into audit (n) values (0)');
  const result = await runMigration(increment({ transaction: 'per-batch', batchSize: 2 }), {
    client: db.client,
  });
  expect(result.tables).toMatchObject({ 'public.audit': { inserted: 5 } });
});

test('partitions of an undeclared table go by its name, and temp tables are left out', async () => {
  const db = await database(`${counters(1)} create table log (n int) partition by list (n);
    create table log_1 partition of log for values in (1);
    create table log_rest partition of log default`);
  const migration = running([
    'insert into log values (1), (2)',
    'create temp table datamig_keys on commit drop as select 1',
    'insert into datamig_keys values (2)',
  ]);
  const result = await up(project(db, { '1_raw': migration }).options);
  expect(countsOf(result)).toEqual(['public.counters 0/0/0', 'public.log 2/0/0']);
});

test.for([
  ['public.counters was truncated', ['truncate counters']],
  ['public.audit was truncated', ['do $$ begin truncate audit; end $$']],
  ['foreign table public.remote', ['insert into remote values (1)']],
  [
    'undeclared public.audit',
    ['savepoint a', 'update counters set n = 1', 'rollback to a', 'update counters set n = 2'],
  ],
] as const)('a real run warns: %s', async ([why, statements]) => {
  const db = await database(`${counters(3)} ${audited} create extension postgres_fdw`);
  const { hostname, port, username, password, searchParams } = new URL(db.url);
  await db.exec(`create table far (n int);
    create server loop foreign data wrapper postgres_fdw
      options (host '${searchParams.get('host') ?? hostname}',
      port '${searchParams.get('port') ?? port}', dbname '${db.name}');
    create user mapping for current_user server loop options (user '${username}',
      password '${password}');
    create foreign table remote (n int) server loop options (table_name 'far')`);
  const result = await up(project(db, { '1_raw': running([...statements]) }).options);
  expect(doubtsOf(result)).toEqual([expect.stringContaining(why)]);
});

test('a rollback to the savepoint of an earlier step is marked', async () => {
  const db = await database(counters(3));
  const migration = increment({
    up: ({ once, over }) => [
      once(({ db }) => sql`savepoint a`.execute(db)),
      over('counters').set({ n: 1 }),
      once(({ db }) => sql`rollback to a`.execute(db)),
    ],
  });
  expect(countsOf(await up(project(db, { '1_raw': migration }).options))).toEqual([
    'public.counters 0/3/0?',
  ]);
});

test('code that catches or is deferred, but writes nothing, leaves the counts exact', async () => {
  const db = await database(`${counters(3)}
    create function look() returns trigger language plpgsql as $$
      begin perform from counters for update; return null; exception when others then return null;
      end $$;
    create constraint trigger look after update on counters initially deferred for each row
      execute function look()`);
  expect(countsOf(await up(project(db, { '1_count': increment() }).options))).toEqual([
    'public.counters 0/3/0',
  ]);
});

test('with track_counts off, the terminal and Markdown say so, and changed columns are still true', async () => {
  const db = await database(counters(3));
  await db.exec(`alter database ${db.name} set track_counts = off`);
  const first = incrementSource(
    '',
    'await sql`update counters set n = 5 where id = 1`.execute(db);',
  );
  const second = incrementSource(
    '',
    'await sql`update counters set n = 1 where id > 1`.execute(db);',
  );
  const { cli, cwd } = project(db, { '1_count': first, '2_count': second });

  const { stdout } = await cli('up --dry-run --markdown report.md');

  expect(stdout).toMatch(/counters: not counted \(n 3\).*counters: not counted \(n 1\)/s);
  expect(readFileSync(join(cwd, 'report.md'), 'utf8')).toMatch(
    /0 \(not exact\).*track_counts is off/s,
  );
});

import { col, type DatamigEvent, defineMigration, row, sql, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { Connection } from '../../src/postgres/connection/connection.js';
import { BorrowedConnection } from '../../src/postgres/connection/database.js';
import { raiseGuard } from '../../src/sandbox/guard/guard.js';
import { counters, increment, tables, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { compareRuns } from '../support/differential.js';
import { failure, project } from '../support/project.js';

const setup = `${counters(3)}
  create table other (id serial primary key, counter_id int references counters);
  create schema reports; create view reports.counts as select * from public.counters;
  create function wipe() returns void language sql as 'delete from public.counters';
  create function wipe_as_owner() returns void language plpgsql security definer as 'begin delete from other; end';`;

/** Runs each statement, and goes on whatever happens. */
const stubborn = (...statements: string[]) =>
  increment({
    up: ({ once }) => [
      once(async ({ db }) => {
        for (const statement of statements)
          await sql
            .raw(statement)
            .execute(db)
            .catch(() => undefined);
      }),
    ],
  });

describe('a dry run cannot write', () => {
  test.for([
    ['update public.counters set n = 1', 'UPDATE on public.counters', 'tables.KEY.ref'],
    ['update reports.counts set n = 1', 'UPDATE on reports.counts', 'tables.KEY.ref'],
    ['select wipe()', 'in function wipe', 'tables.KEY.ref'],
    ['select wipe_as_owner()', 'DELETE on other in function wipe_as_owner', 'Declare the table'],
    ['insert into other default values', 'INSERT on other', 'Declare the table'],
    ['select from public.counters for update', 'SELECT FOR UPDATE', 'tables.KEY.ref'],
    [`select nextval('other_id_seq')`, 'nextval()', 'real sequences'],
    ['lock counters, public.counters', 'LOCK on a real table', 'tables.KEY.ref'],
    ['analyze', 'ANALYZE on a real table', 'tables.KEY.ref'],
    ['truncate other', 'TRUNCATE', 'read-only transaction'],
    ['create index on counters (n)', 'CREATE INDEX', 'schema migration'],
  ])('%s is refused with advice', async ([statement = '', what = '', advice = '']) => {
    const db = await database(setup);
    const before = await db.dump();

    const error = await failure(
      up({
        ...project(db, { '1_raw': stubborn('savepoint s', statement, 'rollback to s') }).options,
        dryRun: true,
      }),
    );

    expect(error).toMatchObject({
      code: 'SANDBOX_WRITE',
      exitCode: 1,
      message: expect.stringContaining(what),
      hint: expect.stringContaining(advice),
    });
    expect(await db.dump()).toEqual(before);
  });

  test.for([
    'commit',
    'rollback',
    'commit and chain',
    'rollback; begin',
    'select 1; commit',
    'set transaction read write',
    'set local transaction_read_only = off',
    `select set_config('transaction_read_only', 'off', true)`,
    'reset transaction_read_only',
    'do $$ begin reset transaction_read_only; end $$',
    'do $$ begin commit; end $$',
  ])('after %j, even if the migration catches the error', async (statement) => {
    const db = await database(setup);
    const before = await db.lines('select * from counters');

    const error = await failure(
      up({
        ...project(db, {
          '1_raw': stubborn(statement, 'update public.counters set n = 1', 'commit'),
        }).options,
        dryRun: true,
      }),
    );

    expect(error.exitCode).toBe(1);
    expect(await db.lines('select * from counters')).toEqual(before);
  });

  test('and the server itself refuses a COMMIT that gets past the client', async () => {
    const db = await database();
    await new BorrowedConnection(new Connection(db.client)).probe(
      { timeout: 0, lockTimeout: 0 },
      async (transaction) => {
        await transaction.query('create table leak (n int)');
        await raiseGuard(transaction, 'dry run');
        await expect(db.exec('commit')).rejects.toThrow('division by zero');
      },
    );
    expect(await db.value(`select to_regclass('leak')`)).toBe('∅');
  });

  test('the first on a database leaves no ledger', async () => {
    const db = await database(setup);
    expect(
      (await up({ ...project(db, { '1_count': increment() }).options, dryRun: true })).migrations,
    ).toMatchObject([{ status: 'rehearsed' }]);
    expect(
      await db.value(
        `select to_regnamespace('datamig'), (select count(*) from pg_class where relpersistence = 't')`,
      ),
    ).toBe('∅|0');
  });

  test('it neither takes nor waits for a row lock on a real table', async () => {
    const db = await database(`${setup} insert into other (counter_id) values (1)`);
    const app = await db.connect();
    await app.query('begin; select from counters where id = 1 for update');
    const Other = row({ id: col.integer().primaryKey().generated(), counter_id: col.integer() });
    let held: string[] = [];
    const migration = defineMigration({
      tables: { other: table('other', Other) },
      up: ({ over }) => [
        over('other').eachBatch(async (_, { tables }) => {
          await tables.other.insert([{ counter_id: 1 }]);
          held =
            await db.lines(`select distinct mode from pg_locks join pg_stat_activity using (pid)
            where application_name = 'datamig' and datname = current_database() and relation in ('counters'::regclass, 'other'::regclass)`);
        }),
      ],
    });

    await up({
      ...project(db, { '1_other': migration }).options,
      dryRun: true,
      lockTimeout: '100ms',
    });

    expect(held).toEqual(['AccessShareLock']);
  });
});

test('inserts go on from the real sequences, which do not move', async () => {
  const db =
    await database(`create table a (id serial primary key); create table b (id bigint generated always as identity primary key);
    insert into a select from generate_series(1, 5); insert into b select from generate_series(1, 7)`);
  const keyed = row({ id: col.bigint().primaryKey().generated() });
  const made: unknown[] = [];
  const migration = defineMigration({
    tables: { a: table('a', keyed), b: table('b', keyed) },
    up: ({ once }) => [
      once(async ({ tables: { a, b } }) =>
        made.push(
          await a.insert([{}], { returning: true }),
          await b.insert([{}], { returning: true }),
        ),
      ),
    ],
  });

  await compareRuns(db, project(db, { '1_insert': migration }).options);

  expect(made.flat()).toEqual([{ id: 6n }, { id: 8n }, { id: 6n }, { id: 8n }]);
});

describe('a trigger that writes to a table with no copy', () => {
  const audited = `${counters(3)} create table audit (n int);
    create function record() returns void language plpgsql as 'begin insert into audit values (1); end';
    create function audit_row() returns trigger language plpgsql as 'begin perform record(); return null; end';
    create trigger keep_audit after update on counters for each row execute function audit_row()`;

  test('is named, with the ways out', async () => {
    const db = await database(audited);
    const error = await failure(
      up({ ...project(db, { '1_count': increment() }).options, dryRun: true }),
    );
    expect(error.message).toContain('Trigger keep_audit on public.counters tried INSERT on audit');
    expect(error.hint).toMatch(/Declare that table.*--skip-trigger keep_audit/);
  });

  test.for(['keep_audit', 'counters.keep_audit', 'public.counters.keep_audit'])(
    'can be skipped as %s, which is reported',
    async (name) => {
      const db = await database(audited);
      const { warnings } = await up({
        ...project(db, { '1_count': increment() }).options,
        dryRun: true,
        skipTrigger: [name, 'keep_audti'],
      });
      expect(warnings.map(({ message }) => message)).toEqual([
        'Not rehearsed: trigger keep_audit on public.counters, which was skipped.',
        'No copied table has a trigger keep_audti. Did you mean keep_audit?',
      ]);
    },
  );
});

describe('timeouts', () => {
  test('apply as in the real run', async () => {
    const db = await database(counters(3));
    const migration = increment({
      timeout: '300ms',
      up: ({ once }) => [once(({ db }) => sql`select pg_sleep(30)`.execute(db))],
    });
    expect((await compareRuns(db, project(db, { '1_slow': migration }).options)).end).toBe(
      'TIMEOUT',
    );
  });

  test('leave out the time to copy', async () => {
    const db =
      await database(`${counters(1)} create function slow(n int) returns int immutable language sql as
      $$ select n from pg_sleep(case when n = 0 and current_setting('application_name') = 'datamig' then 1.5 else 0 end) $$;
      create index on counters (slow(n))`);
    const { migrations } = await up({
      ...project(db, { '1_count': increment({ timeout: '1s' }) }).options,
      dryRun: true,
    });
    expect(migrations).toMatchObject([{ status: 'rehearsed' }]);
  });

  test('halve an adaptive batch, as the real run does', async () => {
    const db = await database(counters(20));
    const migration = increment({
      transaction: 'per-batch',
      timeout: '1s',
      up: ({ over }) => [
        over('counters').eachBatch(async (rows, { tables, db }) => {
          if (rows.length > 10) await sql`select pg_sleep(30)`.execute(db);
          await tables.counters.update(rows.map(({ id, n }) => ({ id, n: n + 1 })));
        }),
      ],
    });
    const retries: string[] = [];
    const onEvent = (event: DatamigEvent) => event.type === 'retry' && retries.push(event.message);

    expect(
      (await compareRuns(db, { ...project(db, { '1_slow': migration }).options, onEvent })).end,
    ).toBe('counters 0/20/0');

    expect(retries).toEqual(Array(2).fill(expect.stringContaining('trying batches of 10')));
    expect(await db.lines(tally())).toEqual(['1|20']);
  });
});

test('a half-finished migration is rehearsed from its checkpoint', async () => {
  const db = await database(counters(10));
  const seen: number[] = [];
  const { options } = project(db, {
    '1_count': increment(
      { transaction: 'per-batch', batchSize: 3 },
      (id) => seen.push(id) === 7 && Promise.reject(new Error('once')),
    ),
  });
  await failure(up(options));

  const { end, dry } = await compareRuns(db, options);

  expect(seen.slice(7)).toEqual([7, 8, 9, 10, 7, 8, 9, 10]);
  expect(end).toBe('counters 0/10/0');
  expect(dry).toMatchObject({
    warnings: [{ code: 'FROM_CHECKPOINT' }],
    migrations: [{ tables: { counters: { columns: { n: 4 } } } }],
  });
});

describe('roles', () => {
  const related = `create table owners (id int primary key); insert into owners values (1);
    create table parted (id serial, owner_id int default 1 references owners, primary key (id)) partition by range (id);
    create table parted_all partition of parted default; insert into parted select from generate_series(1, 3); ${counters(3)}`;
  const migration = defineMigration({
    tables: {
      ...tables,
      parted: table('parted', row({ id: col.integer().primaryKey().generated() })),
    },
    up: ({ over }) => [
      over('counters').set({ n: 1 }),
      over('parted').eachBatch((_, { tables }) => tables.parted.insert([{}])),
    ],
  });

  test('SELECT and TEMP are enough, and what the role hides is reported', async () => {
    const db = await database(related);
    const reader = await db.role(
      'grant select on counters, parted to ROLE; alter role ROLE set default_transaction_read_only = on',
    );

    const { migrations, warnings } = await up({
      ...project(reader, { '1_both': migration }).options,
      dryRun: true,
    });

    expect(migrations[0]?.tables).toMatchObject({
      counters: { updated: 3 },
      parted: { inserted: 1 },
    });
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringContaining('writes the ledger in schema datamig'),
      expect.stringMatching(/foreign key parted_owner_id_fkey .* cannot read all of public.owners/),
      expect.stringContaining('position of sequence public.parted_id_seq'),
      expect.stringContaining('needs UPDATE on public.counters'),
      expect.stringContaining('needs INSERT on public.parted'),
    ]);
  });

  test('a sequence that the real run may not use is reported', async () => {
    const db = await database(related);
    const writer = await db.role(
      `grant all on all tables in schema public to ROLE; grant select on parted_id_seq to ROLE; grant create on database ${db.name} to ROLE`,
    );
    const { warnings } = await up({
      ...project(writer, { '1_both': migration }).options,
      dryRun: true,
    });
    expect(warnings).toMatchObject([
      { message: expect.stringContaining('USAGE of parted_id_seq') },
    ]);
  });

  test.for([
    [
      'grant select on counters, parted to ROLE; revoke temp on database DB from public',
      'GRANT TEMP ON DATABASE',
    ],
    ['grant select on parted to ROLE; grant select (id, n) on counters to ROLE', 'Grant it SELECT'],
  ])('less gets a clear message (%#)', async ([grants = '', hint = '']) => {
    const db = await database(related);
    const { options } = project(await db.role(grants.replace('DB', db.name)), {
      '1_both': migration,
    });
    expect(await failure(up({ ...options, dryRun: true }))).toMatchObject({
      code: 'SANDBOX_UNAVAILABLE',
      exitCode: 2,
      hint: expect.stringContaining(hint),
    });
  });
});

test('what is not reproduced is named', async () => {
  const db =
    await database(`${counters(3)} create rule shout as on update to counters do also notify counters;
    create extension file_fdw; create server files foreign data wrapper file_fdw;
    create foreign table remote (n int) server files options (program 'echo 1');
    create table log (n int); set client_min_messages = error; create publication everything for table log;
    create materialized view totals as select 1 as n`);
  const N = row({ n: col.integer() });
  const migration = defineMigration({
    tables: {
      ...tables,
      remote: table('remote', N),
      log: table('log', N),
      totals: table('totals', N),
    },
    up: ({ once }) => [
      once(async ({ db, tables }) => {
        await tables.log.insert([
          ...(await tables.remote.findAllBy('n', [1])),
          ...(await tables.totals.findAllBy('n', [1])),
        ]);
        await sql`select * from public.counters`.execute(db);
      }),
    ],
  });

  const { warnings, migrations } = await up({
    ...project(db, { '1_odd': migration }).options,
    dryRun: true,
  });

  expect(migrations[0]?.tables.log?.inserted).toBe(2);
  expect(warnings.map(({ message }) => message)).toEqual([
    'Not rehearsed: rule shout on public.counters.',
    expect.stringContaining('foreign table public.remote'),
    expect.stringContaining('publication of public.log'),
    expect.stringContaining('The real public.counters was read'),
  ]);
});

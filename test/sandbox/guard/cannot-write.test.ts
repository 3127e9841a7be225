import { col, defineMigration, row, sql, table, up } from 'datamig';
import { describe, expect, test } from 'vitest';
import { Connection } from '../../../src/postgres/connection/connection.js';
import { BorrowedConnection } from '../../../src/postgres/connection/database.js';
import { raiseGuard } from '../../../src/sandbox/guard/guard.js';
import { counters, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';

const setup = `${counters(3)}
  create table other (id serial primary key, counter_id int references counters);
  create schema reports; create view reports.counts as select * from public.counters;
  create function wipe() returns void language plpgsql
    as $$ begin execute 'delete from ' || 'public.counters'; end $$;
  create function wipe_as_owner() returns void language plpgsql security definer
    as $$ begin execute 'delete from ' || 'other'; end $$;`;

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
    [
      `do $$ begin execute 'select nextval(''other_id_seq'')'; end $$`,
      'nextval()',
      'Declare the table that uses the sequence',
    ],
    ['lock counters, public.counters', 'LOCK on a real table', 'tables.KEY.ref'],
    ['analyze', 'ANALYZE on a real table', 'tables.KEY.ref'],
    ['truncate other', 'TRUNCATE', 'Use delete()'],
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
        `select to_regnamespace('datamig'), (select count(*) from pg_class
          where relpersistence = 't')`,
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
            where application_name = 'datamig' and datname = current_database()
            and relation in ('counters'::regclass, 'other'::regclass)`);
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

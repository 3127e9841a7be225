import { withMigration } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { failure } from '../../support/project.js';
import { dryRun, running, setup } from './raw-statements.js';

describe('is stopped by the lock that it took', () => {
  const dynamic = (text: string) => `do $$ begin execute format('%s', '${text}'); end $$`;

  test.for([
    ['lock big in share mode', 'ShareLock on the real public.big'],
    ['analyze big', 'ShareUpdateExclusiveLock on the real public.big'],
    ['explain update big set id = 2', 'RowExclusiveLock on the real public.big'],
  ])('dynamic %s', async ([text = '', what = '']) => {
    const db = await database(setup);
    const error = await failure(dryRun(db, running('savepoint s', dynamic(text), 'rollback to s')));
    expect(error).toMatchObject({ code: 'SANDBOX_WRITE', message: expect.stringContaining(what) });
  });

  test('a view that calls a function', async () => {
    const db = await database(`${setup} create view tidied as select outer_tidy()`);
    expect((await failure(dryRun(db, running('select * from tidied')))).message).toContain(
      'on the real public.big',
    );
  });

  test('a session-level advisory lock, which is released', async () => {
    const db = await database(setup);
    const migration = running(
      dynamic('select pg_advisory_lock(-7), pg_advisory_lock(-7), pg_advisory_lock(1, -2)'),
    );
    const error = await failure(
      withMigration(migration, ({ run }) => run(), { client: db.client }),
    );
    expect(error.message).toContain('session-level advisory lock');
    expect(
      await db.value(
        `select count(*) from pg_locks where pid = pg_backend_pid() and objid is not null`,
      ),
    ).toBe('0');
  });

  test("but not by a lock that a test's client had before", async () => {
    const db = await database(setup);
    await db.exec('begin; lock big; select pg_advisory_lock(1)');
    const result = await withMigration(running(dynamic('select 1')), ({ run }) => run(), {
      client: db.client,
    });
    expect(result.warnings).toEqual([]);
  });
});

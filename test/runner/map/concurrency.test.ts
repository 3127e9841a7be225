import { setTimeout } from 'node:timers/promises';
import { runMigration, sql, up } from 'datamig';
import { withMigration } from 'datamig/testing';
import { describe, expect, test } from 'vitest';
import { database } from '../../support/database.js';
import { pgbouncer, pooled } from '../../support/pgbouncer.js';
import { failure, project } from '../../support/project.js';
import { five, noting, run } from './concurrent-map.js';
import { doubled, exceptions, idsUpTo, items, mapOfItems, repeatsIn } from './items.js';

/** A client of the application's, which fails where it would have to wait for a lock. */
async function application(db) {
  const client = await db.connect();
  await client.query(`set lock_timeout = '2s'`);
  let last: Promise<unknown> = Promise.resolve();
  return (text: string) => {
    last = last.then(() => client.query(text));
    return last;
  };
}

test('it makes that many calls at once, and no more', async () => {
  const db = await database(items(40));
  let running = 0;
  let most = 0;
  const { calls, migration } = noting(async () => {
    running += 1;
    most = Math.max(most, running);
    await setTimeout(2);
    running -= 1;
  });

  await run(db, migration);

  expect(most).toBe(5);
  expect(calls).toEqual(idsUpTo(40));
  expect(await db.lines(exceptions)).toEqual([]);
});

test('no transaction is open while a call waits', async () => {
  const db = await database(items(30));
  const open: string[] = [];
  const { migration } = noting(async ({ id }) => {
    if (id % 10 !== 3) return;
    const count = await db.value(`select count(*) from pg_locks join pg_database d
      on d.oid = database where datname = current_database() and pid <> pg_backend_pid()
      and (relation = 'items'::regclass or locktype = 'advisory')`);
    open.push(count);
  });

  await run(db, migration);

  expect(open).toEqual(['0', '0', '0']);
});

describe.for(['directly', 'through PgBouncer', "with pick: 'first'", 'with undo'])('%s', (way) => {
  test('the application does not wait for a call, and loses nothing', async ({ skip }) => {
    const isPooled = way === 'through PgBouncer';
    skip(isPooled && !pgbouncer, 'needs pgbouncer');
    const db = await database(items(30));
    const send = await application(db);
    const { calls, migration } = noting(
      ({ id, n }) => {
        if (id !== 15 || n !== 15) return undefined;
        return send(`update items set n = 1000 where id = 15;
          update items set other = 7 where id = 16;
          update items set wanted = false where id = 17;
          delete from items where id = 18`);
      },
      way.includes('pick') ? { pick: 'first' } : {},
    );

    await run(isPooled ? await pooled(db, 1) : db, migration, { undo: way === 'with undo' });

    expect(await db.lines(exceptions)).toEqual(['15|2000', '17|17']);
    expect(await db.lines('select id from items where other = 7')).toEqual(['16']);
    expect(repeatsIn(calls)).toEqual([15]);
  });
});

test('a row that joins the window during the calls is called for too', async () => {
  const db = await database(`${items(30)} delete from items where id = 17`);
  const send = await application(db);
  const { migration } = noting(({ id }) => id === 15 && send('insert into items values (17, 50)'));

  await run(db, migration);

  expect(await db.lines(exceptions)).toEqual(['17|100']);
});

test.for([{}, { pick: 'first' }])(
  'a row that changes during each call holds up no other, and is locked in the end (%j)',
  async (fields) => {
    const db = await database(items(30));
    const send = await application(db);
    let edits = 0;
    const { calls, migration } = noting(async ({ id }) => {
      if (id !== 15) return;
      const { rowCount } = await send(`update items set n = n + 1
        where id = (select id from items where id = 15 for update skip locked)`);
      edits += rowCount;
      const { rows } = await send('select from items for update skip locked');
      expect(rows).toHaveLength(rowCount ? 30 : 29);
    }, fields);

    await run(db, migration);

    expect(edits).toBeGreaterThan(3);
    expect(await db.lines(exceptions)).toEqual([`15|${2 * (15 + edits)}`]);
    expect(new Set(repeatsIn(calls))).toEqual(new Set([15]));
  },
);

test('a batch that is tried again after a lock timeout makes no call twice', async () => {
  const db = await database(items(10));
  const holder = await db.connect();
  await holder.query('begin; select from items where id = 5 for update');
  const { calls, migration } = noting(undefined, { lockTimeout: 30 });
  let retries = 0;
  const onEvent = ({ type }) => {
    if (type !== 'retry') return;
    retries += 1;
    void holder.query('commit');
  };

  await run(db, migration, { onEvent });

  expect(retries).toBeGreaterThan(0);
  expect(calls).toEqual(idsUpTo(10));
});

test('a request to stop lets the calls of the batch be written', async () => {
  const db = await database(items(30));
  const stop = new AbortController();
  const { calls, migration } = noting(({ id }) => id === 12 && stop.abort());

  const error = await failure(run(db, migration, { signal: stop.signal }));

  expect(error.code).toBe('INTERRUPTED');
  expect(calls).toEqual(idsUpTo(20));
  expect(await db.value('select max(id) from items where n = 2 * id')).toBe('20');
});

test.for([{}, { pick: 'first' }])('--limit limits the calls too (%j)', async (fields) => {
  const db = await database(items(30));
  const { calls, migration } = noting(undefined, fields);

  await run(db, migration, { limit: 13 });
  const callsOfCanary = [...calls];
  await run(db, migration);

  expect(callsOfCanary).toEqual(idsUpTo(13));
  expect(calls).toEqual(idsUpTo(30));
  expect(await db.lines(exceptions)).toEqual([]);
});

test('effects follow the commit, and those of an answer that was dropped are not called', async () => {
  const db = await database(items(10));
  const send = await application(db);
  const effects: number[] = [];
  const { migration } = noting(async ({ id, n }, { afterCommit }) => {
    afterCommit(() => effects.push(n));
    if (n === 4) await send(`update items set n = 40 where id = ${id}`);
  });

  await run(db, migration);

  expect(effects).toEqual([1, 2, 3, 40, 5, 6, 7, 8, 9, 10]);
});

test.for([{}, { limit: 1000 }])(
  'a filter on random() is asked once for each row (%j)',
  async (options) => {
    const db = await database(items(200));
    const calls: number[] = [];
    const callback = async (item) => {
      calls.push(item.id);
      return doubled(item);
    };
    const migration = mapOfItems(undefined, undefined, {
      up: ({ over }) => [over('items').where(sql`random() < 0.5`).map(callback, five)],
    });

    await run(db, migration, options);

    const written = await db.lines('select id from items where n = 2 * id order by id');
    expect(written.map(Number)).toEqual(calls);
  },
);

test('workers do not call for the same rows', async () => {
  const db = await database(`${items(400)} analyze items`);
  const { calls, migration } = noting();

  await run(db, migration, { workers: 3 });

  expect(calls.toSorted((a, b) => a - b)).toEqual(idsUpTo(400));
  expect(await db.lines(exceptions)).toEqual([]);
});

test('a second runner leaves the range to the first, and no row is written twice', async () => {
  const db = await database(items(200));
  const { calls, migration } = noting(() => setTimeout(5));
  const { options } = project(db, { '1_map': migration });

  await Promise.all([up(options), up(options)]);

  expect(await db.lines(exceptions)).toEqual([]);
  expect(repeatsIn(calls).length).toBeLessThanOrEqual(50);
});

test('a dry run, the test kit and runMigration call it as up does', async () => {
  const db = await database(items(25));
  const { calls, migration } = noting();

  const rehearsed = await run(db, migration, { dryRun: true });
  const tested = await withMigration(
    migration,
    async ({ tables, run }) => {
      await tables.items.create({ id: 100, n: 4, wanted: true });
      await run();
      return tables.items.all();
    },
    { databaseUrl: db.url },
  );
  await db.exec('begin');
  await runMigration(migration, { client: db.client });

  expect(rehearsed.migrations[0].tables.items.updated).toBe(25);
  expect(tested).toMatchObject([{ n: 8 }]);
  expect(await db.lines(exceptions)).toEqual([]);
  expect(calls).toEqual([...idsUpTo(25), 100, ...idsUpTo(25)]);
});

test('concurrency can be added to a migration that is half finished', async () => {
  const db = await database(items(30));
  const callback = async (item) => doubled(item);

  await run(db, mapOfItems(callback), { limit: 10 });
  await run(db, mapOfItems(callback, five));

  expect(await db.lines(exceptions)).toEqual([]);
});

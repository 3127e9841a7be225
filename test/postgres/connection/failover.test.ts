import { type DatamigEvent, status, up } from 'datamig';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { counters, increment, tally } from '../../support/counters.js';
import { database, type TestDatabase } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { startProxy } from '../../support/proxy.js';
import { startServer } from '../../support/server.js';
import { startStandby } from '../../support/standby.js';

const perBatch = { transaction: 'per-batch', batchSize: 10, timeout: 0 } as const;

async function query(url: string, text: string) {
  const client = await new pg.Client(url).connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

/** Does something when the migration first comes to a row. */
function atRow(row: number, action: () => Promise<unknown>) {
  let done: Promise<unknown> | undefined;
  return (id: number) => {
    if (id !== row) return undefined;
    done ??= action();
    return done;
  };
}

function onRetry(listener: (message: string) => void) {
  return (event: DatamigEvent) => event.type === 'retry' && listener(event.message);
}

test('every row is done once when a standby that is behind is promoted behind a two-host URL', {
  timeout: 180_000,
}, async () => {
  const primary = await startServer();
  onTestFinished(primary.stop);
  await query(primary.url, counters(100));
  const standby = await startStandby(primary);
  onTestFinished(standby.stop);
  const hosts = `127.0.0.1:${standby.port},127.0.0.1:${primary.port}`;
  const url = primary.url.replace(/@.*\//, `@${hosts}/`);
  const fallBehind = atRow(31, standby.fallBehind);
  const crash = atRow(71, async () => {
    // In the other order, the standby could catch up first.
    await primary.control('stop', '-m', 'immediate');
    await standby.control('start');
  });
  const migration = increment(perBatch, (id) => fallBehind(id) ?? crash(id));
  const { cwd } = project(undefined, { '1_count': migration });
  const preferring = await status({
    cwd,
    databaseUrl: `${url}?target_session_attrs=prefer-standby`,
  });
  expect(preferring.database).toBe(`postgres@127.0.0.1:${standby.port}/postgres`);
  let promoted: Promise<unknown> | undefined;
  const promote = async () => {
    const before = await query(standby.url, tally());
    await standby.control('promote');
    return before;
  };

  const result = await up({
    cwd,
    databaseUrl: `${url}?target_session_attrs=read-write`,
    onEvent: onRetry((message) => {
      const isWithoutPrimary = /read-write asks for.*ECONNREFUSED/.test(message);
      if (isWithoutPrimary) promoted ??= promote();
    }),
  });

  expect(await promoted).toEqual([
    { n: 0, count: '70' },
    { n: 1, count: '30' },
  ]);
  expect(await query(standby.url, tally())).toEqual([{ n: 1, count: '100' }]);
  expect(result.database).toBe(`postgres@127.0.0.1:${standby.port}/postgres`);
});

test('a server that falls silent counts as lost, and not as a slow batch', async () => {
  const db = await database(counters(30));
  const proxy = await startProxy(db.url);
  onTestFinished(proxy.close);
  const vanish = atRow(11, async () => proxy.fallSilent());
  const { options } = project(proxy, { '1_a': increment({ ...perBatch, timeout: '3s' }, vanish) });
  const retries: string[] = [];

  await up({ ...options, onEvent: onRetry((message) => retries.push(message)) });

  expect(retries).toEqual([expect.stringContaining('did not answer a cancel request; retry 1')]);
  expect(await db.lines(tally())).toEqual(['1|30']);
});

const setReadOnly = (db: TestDatabase, value: 'on' | 'off') =>
  db.exec(`alter database ${db.name} set default_transaction_read_only = ${value}`);

function becomingReadOnly(db: TestDatabase, transaction: 'single' | 'per-batch') {
  const demote = atRow(11, async () => {
    await setReadOnly(db, 'on');
    await db.exec(`select pg_terminate_backend(pid) from pg_stat_activity
      where datname = current_database() and application_name = 'datamig'`);
  });
  return project(db, { '1_count': increment({ ...perBatch, transaction }, demote) }).options;
}

test.for(['single', 'per-batch'] as const)(
  'a read-only window after a lost connection is waited out (%s)',
  async (transaction) => {
    const db = await database(counters(30));
    const retries: string[] = [];
    const onEvent = onRetry((message) => {
      retries.push(message);
      if (message.includes('read-only; retry 3')) void setReadOnly(db, 'off');
    });

    await up({ ...becomingReadOnly(db, transaction), onEvent });

    expect(retries).toContainEqual(expect.stringContaining('become read-only; retry 3 of 24'));
    expect(await db.lines(tally())).toEqual(['1|30']);
  },
);

test('a number of retries that was given holds for a failover too', async () => {
  const db = await database(counters(30));
  const retries: string[] = [];
  const onEvent = onRetry((message) => retries.push(message));

  const error = await failure(up({ ...becomingReadOnly(db, 'per-batch'), retries: 2, onEvent }));

  expect(error).toMatchObject({ code: 'CONNECTION_FAILED', sqlState: '25006' });
  expect(retries).toHaveLength(2);
});

test('a server that is read-only from the start is not waited for', async () => {
  const db = await database(counters(1));
  await setReadOnly(db, 'on');
  const retries: string[] = [];
  const onEvent = onRetry((message) => retries.push(message));

  const error = await failure(up({ ...project(db, { '1_count': increment() }).options, onEvent }));

  expect(error.hint).toContain('Connect to the primary');
  expect(retries).toEqual([]);
});

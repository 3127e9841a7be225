import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type DatamigEvent, status, type UpOptions, up } from 'datamig';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import type { EmbeddedServer } from '../../../src/embedded/embedded-server.js';
import { Database } from '../../../src/postgres/connection/database.js';
import { housekeeping } from '../../../src/postgres/connection/settings.js';
import { serverHealth } from '../../../src/runner/throttle/health/server-health.js';
import { counters, increment, tally } from '../../support/counters.js';
import { database, type TestDatabase } from '../../support/database.js';
import { project } from '../../support/project.js';
import { startServer } from '../../support/server.js';
import { giveToServer } from '../../support/server-files.js';

// Slots, the archive and the WAL belong to a whole server, so these tests have one to themselves.
let server: EmbeddedServer;
beforeAll(async () => {
  server = await startServer({
    settings: {
      wal_level: 'logical',
      max_replication_slots: '2',
      archive_mode: 'on',
      archive_command: 'true',
      autovacuum: 'on',
      autovacuum_naptime: '1s',
    },
  });
});
afterAll(() => server.stop());

const open = (setup: string) => database(setup, { serverUrl: server.url });
const inTens = { transaction: 'per-batch', batchSize: 10 } as const;
const writer = (db: TestDatabase) =>
  db.role(`grant create on database ${db.name} to ROLE;
    grant all on all tables in schema public to ROLE`);

/** Starts `up`, and collects its reasons for waiting. */
function startUp(options: UpOptions) {
  const waits: string[] = [];
  const stop = new AbortController();
  const onEvent = (event: DatamigEvent) => event.type === 'wait' && waits.push(event.reason);
  const done = up({ ...options, onEvent, signal: stop.signal });
  const end = async () => {
    stop.abort();
    await done.catch(() => undefined);
  };
  onTestFinished(end);
  const firstWait = async () => {
    await expect.poll(() => waits.length).toBeGreaterThan(0);
    return waits[0];
  };
  return { waits, done, end, firstWait };
}

describe('a stalled logical slot', () => {
  test('holds batches back, which status shows, until it is dropped', async () => {
    const db = await open(counters(30));
    await db.exec("select pg_create_logical_replication_slot('stalled', 'pgoutput')");
    await db.exec("select pg_logical_emit_message(true, 'filler', repeat('x', 3000000))");
    const { options } = project(db, { '1_a': increment(inTens) });

    const run = startUp({ ...options, config: { maxSlotLag: '2MB' } });
    const waiting = async () => (await status(options)).migrations[0]?.progress?.waiting;
    await expect
      .poll(waiting)
      .toMatch(/^idle replication slot stalled, which holds back [\d.]+MB of WAL \(limit 2MB\)$/);
    expect(await db.lines(tally())).toEqual(['0|30']);

    await db.exec("select pg_drop_replication_slot('stalled')");
    expect((await run.done).warnings).toEqual([]);
    expect(await db.lines(tally())).toEqual(['1|30']);
  });
});

describe('a failing archive command', () => {
  test('holds batches back for any role, until the archive has caught up', async () => {
    const db = await open(counters(30));
    const archiveWith = async (command: string) => {
      await db.exec(`alter system set archive_command = '${command}'`);
      await db.exec('select pg_reload_conf()');
    };
    const fillSegment = () =>
      db.exec("select pg_logical_emit_message(false, 'a', 'b'), pg_switch_wal()");
    const role = await writer(db);
    await archiveWith('false');
    await expect.poll(() => db.value('show archive_command')).toBe('false');
    for (let segments = 0; segments < 3; segments += 1) await fillSegment();
    await expect.poll(() => db.value('select failed_count > 0 from pg_stat_archiver')).toBe('t');
    const { options } = project(db, { '1_a': increment(inTens) });
    const reason = 'the WAL archive, which is failing and 3 segments behind (limit 2)';

    const unprivileged = startUp({ ...options, databaseUrl: role.url, maxArchiveLag: 2 });
    expect(await unprivileged.firstWait()).toBe(reason);
    await unprivileged.end();
    const run = startUp({ ...options, maxArchiveLag: 2 });
    expect(await run.firstWait()).toBe(reason);
    expect(await db.lines(tally())).toEqual(['0|30']);

    await archiveWith('true');
    await fillSegment();
    await run.done;
    expect(await db.lines(tally())).toEqual(['1|30']);
  });
});

describe('a slow autovacuum', () => {
  test('holds back the steps that write its table, and no others', async () => {
    const db = await open(`
      create table counters (id int primary key, n int not null default 0) partition by range (id);
      create table slow partition of counters default with (
        fillfactor = 10, autovacuum_vacuum_cost_delay = 100, autovacuum_vacuum_cost_limit = 1);
      insert into counters select generate_series(1, 5000);
      create schema other; ${counters(10, 'other.counters')}`);
    const role = await writer(db);
    await db.exec(`grant usage on schema other to ${role.name};
      grant all on other.counters to ${role.name}`);
    const vacuum = "select pid from pg_stat_progress_vacuum where relid = 'slow'::regclass";
    await expect.poll(() => db.value(vacuum), { timeout: 30_000 }).toBeDefined();
    const { options } = project(db, { '1_a': increment({ transaction: 'per-batch' }) });
    const waiting = { ...options, databaseUrl: role.url, waitForVacuum: true };

    const elsewhere = startUp({ ...waiting, schema: 'other' });
    await elsewhere.done;
    expect(elsewhere.waits).toEqual([]);

    const run = startUp(waiting);
    expect(await run.firstWait()).toBe('autovacuum, which is at work on public.counters');
    expect(await db.lines(tally())).toEqual(['0|5000']);

    // Autovacuum gives way to a statement that has waited for deadlock_timeout.
    await db.exec("set deadlock_timeout = '10ms'; alter table slow set (autovacuum_enabled = off)");
    await run.done;
    expect(await db.lines(tally())).toEqual(['1|5000']);
  });
});

describe('an application that queues behind our locks', () => {
  /** A migration whose first batch lasts until a write to its first row has queued for a while. */
  async function inTheWay(applicationName: string) {
    const db = await open(counters(200));
    const application = await db.connect(`${db.url}?application_name=${applicationName}`);
    const queued = `select count(*) from pg_locks
      where not granted and waitstart < clock_timestamp() - interval '50 ms'`;
    let written: Promise<unknown> | undefined;
    const migration = increment({ transaction: 'per-batch' }, async (id) => {
      if (id !== 1) return;
      written = application.query('update counters set n = n + 10 where id = 1');
      await expect.poll(() => db.value(queued)).toBe('1');
    });
    const { options } = project(db, { '1_a': migration });
    const events: DatamigEvent[] = [];
    await up({ ...options, backOff: true, onEvent: (event) => events.push(event) });
    await written;
    await application.end();
    const waits = events.flatMap((event) => (event.type === 'wait' ? event.reason : []));
    const done = events.flatMap((event) => (event.type === 'progress' ? event.rowsDone : []));
    return { db, waits, done: done.filter(Boolean) };
  }

  test('gets a rest and smaller batches, and loses no write', async () => {
    const { db, waits, done } = await inTheWay('shop');
    const [first = 0, second = 0] = done;
    expect(waits).toEqual(["the application, which had 1 session queueing behind a batch's locks"]);
    expect(second - first).toBeLessThan(first);
    expect(await db.lines(tally())).toEqual(['1|199', '11|1']);
  });

  test('is told apart from another runner that queues', async () => {
    expect((await inTheWay('datamig')).waits).toEqual([]);
  });
});

describe('a cap on the WAL rate', () => {
  test('makes batches wait for what anyone has written', async () => {
    const db = await open(counters(20));
    const filler = "select pg_logical_emit_message(true, 'filler', repeat('x', 10000000))";
    const { options } = project(db, {
      '1_a': increment(inTens, (id) => id === 1 && db.exec(filler)),
    });
    const run = startUp({ ...options, maxWalRate: '100kB' });
    expect(await run.firstWait()).toBe('the cap of 100KB of WAL per second');
    expect(await db.lines(tally())).toEqual(['0|10', '1|10']);
  });
});

describe('what cannot be seen', () => {
  test('is a warning for each signal, and the run goes on', async () => {
    const db = await open(`${counters(30)}
      revoke execute on function pg_current_wal_insert_lsn() from public;
      revoke select on pg_stat_progress_vacuum from public`);
    const role = await writer(db);
    await db.exec('select pg_stat_reset_shared($$archiver$$)');
    const { options } = project(db, { '1_a': increment(inTens) });

    const { warnings } = await up({ ...options, databaseUrl: role.url, gentle: true });

    expect(warnings.map(({ code, message }) => `${code} ${message.split(' is not')[0]}`)).toEqual([
      'HEALTH_UNKNOWN Slot lag',
      'HEALTH_UNKNOWN Archive lag',
      'HEALTH_UNKNOWN Writing during a vacuum',
      'HEALTH_UNKNOWN The WAL rate',
    ]);
    expect(await db.lines(tally())).toEqual(['1|30']);
  });

  test('a missing archive is a warning, unless only gentle asked about it', async () => {
    const db = await database(counters(30));
    const { options, add } = project(db, { '1_a': increment(inTens) });
    expect((await up({ ...options, gentle: true, maxWalRate: '10GB' })).warnings).toEqual([]);
    add('2_b', increment(inTens));
    expect((await up({ ...options, maxArchiveLag: 5 })).warnings).toEqual([
      { code: 'HEALTH_UNKNOWN', message: expect.stringContaining('archive_mode is off') },
    ]);
  });
});

test('a server that is in recovery for a while costs no signal', async () => {
  writeFileSync(join(server.folder, 'data', 'standby.signal'), '');
  giveToServer(server.folder);
  await server.control('restart');
  const transactions = new Database({ connectionString: server.url });
  onTestFinished(() => transactions.close());
  const events: unknown[] = [];
  const control = { transactions, retries: 3, emit: (event: unknown) => events.push(event) };
  const context = { control, writtenTables: new Set<string>() };
  const signal = serverHealth({ maxSlotLag: 1 });

  expect(await signal?.(context)).toBeUndefined();
  expect(events).toEqual([]);

  await server.control('promote');
  await transactions.run(housekeeping, async (db) => {
    await db.query("select pg_create_physical_replication_slot('kept', true, true)");
    // The slot starts at the last checkpoint, which a promotion may have only just begun.
    await db.query("select pg_logical_emit_message(false, 'filler', 'x')");
  });
  expect(await signal?.(context)).toContain('replication slot kept');
});

test('targets of one batch each share the cap on rows', async () => {
  const tenants = ['a', 'b'].map(
    (name) => `create schema ${name}; ${counters(5, `${name}.counters`)}`,
  );
  const db = await database(tenants.join(''));
  const { options } = project(db, { '1_a': increment(inTens) });
  const run = startUp({ ...options, schema: ['a', 'b'], maxRowsPerSecond: 1 });
  expect(await run.firstWait()).toBe('the cap of 1 rows per second');
});

import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type DatamigEvent, sql, status, up } from 'datamig';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { unprivilegedUser } from '../../src/embedded/embedded-server.js';
import {
  atGate,
  counters,
  gateAt,
  increment,
  incrementSource,
  tally,
} from '../support/counters.js';
import { database } from '../support/database.js';
import { pgbouncer, pooled } from '../support/pgbouncer.js';
import { failure, project } from '../support/project.js';
import { startServer, withParts } from '../support/server.js';

const hasOpenssl = spawnSync('openssl', ['version']).status === 0;

function giveToServer(path: string) {
  const user = unprivilegedUser();
  if (user) execFileSync('chown', ['-R', `${user.uid}:${user.gid}`, path]);
}

describe.skipIf(!pgbouncer)('through PgBouncer in transaction mode', () => {
  test.for([1, 3])(
    'two runners and then a third apply once, and leave no lock, setting or object (pool of %i)',
    async (size) => {
      const db = await database(counters(300));
      const pool = await pooled(db, size);
      const { cli } = project(pool, {
        '1_a': incrementSource("transaction: 'per-batch', batchSize: 5"),
        '2_b': incrementSource(),
      });

      const runs = [
        await cli('up --dry-run'),
        await cli('up --dry-run --sample 5'),
        ...(await Promise.all([cli('up --workers 2'), cli('up')])),
        await cli('up'),
      ];

      expect(runs).toMatchObject([
        ...Array(4).fill({ code: 0 }),
        { code: 0, stdout: 'Nothing to apply.\n' },
      ]);
      expect(await db.lines(tally())).toEqual(['2|300']);
      const client = await db.connect(pool.url);
      const leftovers = `select name from pg_settings where source = 'session' and name not in ('application_name', 'client_encoding')
      union all select name from pg_prepared_statements union all select name from pg_cursors
      union all select relname from pg_class where relpersistence = 't'
      union all select locktype from pg_locks where locktype = 'advisory' and database = (select oid from pg_database where datname = current_database())`;
      for (let backend = 0; backend < size; backend += 1)
        expect((await client.query(leftovers)).rows).toEqual([]);
    },
  );

  test('a timeout cancels the statement in the server', async () => {
    const db = await database(counters(3));
    const migration = increment({
      timeout: '1s',
      up: ({ over, once }) => [
        over('counters').set({ n: 1 }),
        once(({ db }) => sql`select pg_sleep(30)`.execute(db)),
      ],
    });

    expect(
      (await failure(up(project(await pooled(db, 3), { '1_slow': migration }).options))).message,
    ).toContain('timeout of 1s');

    expect(
      await db.value(
        `select count(*) from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'`,
      ),
    ).toBe('0');
    expect(await db.lines(tally())).toEqual(['0|3']);
  });

  test('a cancel reaches the server', async () => {
    const db = await database(`${counters(3)} select pg_advisory_lock(1)`);
    const cancel = new AbortController();
    const { options } = project(await pooled(db, 3), {
      '1_a': incrementSource('lockTimeout: 0', gateAt(1)),
    });
    const running = failure(up({ ...options, cancelSignal: cancel.signal }));
    await db.backend(atGate);

    cancel.abort();

    expect((await running).code).toBe('INTERRUPTED');
    expect(await db.lines('select n from counters for update nowait')).toEqual(['0', '0', '0']);
  });
});

test.skipIf(!hasOpenssl)('TLS with a private CA, and a Unix socket', async () => {
  const { cwd, cli } = project(undefined);
  const openssl = (args: string) =>
    execFileSync('openssl', args.split(' '), { cwd, stdio: 'ignore' });
  const newKey = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2';
  for (const name of ['ca', 'other'])
    openssl(`${newKey} -subj /CN=${name} -keyout ${name}.key -out ${name}.crt`);
  openssl(
    `${newKey} -subj /CN=localhost -addext subjectAltName=DNS:localhost -CA ca.crt -CAkey ca.key -keyout server.key -out server.crt`,
  );
  const server = await startServer({
    settings: { ssl: 'on' },
    prepare(data) {
      for (const name of ['server.key', 'server.crt']) cpSync(join(cwd, name), join(data, name));
      writeFileSync(
        join(data, 'pg_hba.conf'),
        'local all all scram-sha-256\nhostssl all all 127.0.0.1/32 scram-sha-256\n',
      );
      giveToServer(data);
    },
  });
  onTestFinished(server.stop);
  const url = withParts(server.url, { hostname: 'localhost' });
  const connect = (query: string, ca?: string) =>
    status({
      cwd,
      databaseUrl: `${url}${query}`,
      config: ca ? { connection: { ssl: { ca: readFileSync(join(cwd, ca), 'utf8') } } } : {},
    });

  for (const query of ['', '?sslmode=require', '?sslmode=verify-full'])
    expect((await connect(query, 'ca.crt')).ok).toBe(true);
  expect(
    await cli(`status --database-url ${url}?sslmode=require&sslrootcert=ca.crt`),
  ).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^Database: .*\n$/),
  });
  expect(await failure(connect('?sslmode=require'))).toMatchObject({
    exitCode: 4,
    hint: expect.stringContaining('sslrootcert'),
  });
  expect((await failure(connect('?sslmode=no-verify', 'other.crt'))).message).toContain(
    'certificate',
  );
  expect((await failure(connect('?sslmode=disable', 'ca.crt'))).message).toContain('contradict');
  expect((await failure(connect(''))).hint).toContain('sslmode');
  expect((await connect('?hostaddr=127.0.0.1', 'ca.crt')).ok).toBe(true);
  expect(
    (await failure(connect('?hostaddr=127.0.0.1&host=127.0.0.1', 'ca.crt'))).message,
  ).toContain('altnames');

  const socket = `postgres://postgres:${new URL(url).password}@/postgres?host=${server.folder}&port=${server.port}`;
  expect((await status({ cwd, databaseUrl: socket })).database).toBe(
    `postgres@${server.folder}:${server.port}/postgres`,
  );
});

test('with a streaming standby', async () => {
  const primary = await startServer();
  onTestFinished(primary.stop);
  await primary.control('stop');
  const standby = await startServer({
    settings: {
      primary_conninfo: `${primary.url}?application_name=standby`,
      wal_receiver_status_interval: '1s',
    },
    prepare(data) {
      rmSync(data, { recursive: true });
      cpSync(join(primary.folder, 'data'), data, { recursive: true });
      writeFileSync(join(data, 'standby.signal'), '');
      chmodSync(data, 0o700);
      giveToServer(data);
      return primary.control('start');
    },
  });
  onTestFinished(standby.stop);
  const standbyUrl = withParts(primary.url, { port: String(standby.port) });
  const db = await database(counters(100), { serverUrl: primary.url });
  const replica = await new pg.Client(standbyUrl).connect();
  onTestFinished(() => replica.end());
  await expect
    .poll(() => db.value('select replay_lsn = pg_current_wal_flush_lsn() from pg_stat_replication'))
    .toBe('t');
  const { options, add } = project(db, {
    '1_a': increment({ transaction: 'per-batch', batchSize: 2 }),
  });

  // A dry run says why it cannot run there.
  const there = { ...options, databaseUrl: withParts(standbyUrl, { pathname: db.name }) };
  expect((await failure(up({ ...there, dryRun: true }))).message).toContain('is a standby');
  expect(await failure(up(there))).toMatchObject({
    exitCode: 2,
    hint: expect.stringContaining('primary'),
  });

  // Batches wait while it lags, and go on when it has caught up.
  await replica.query('select pg_wal_replay_pause()');
  const waits: string[] = [];
  const onEvent = (event: DatamigEvent) =>
    event.type === 'wait' && event.reason.startsWith('replica') && waits.push(event.reason);
  const running = up({ ...options, maxReplicaLag: '200ms', sleep: '50ms', onEvent });
  await expect.poll(() => waits.length).toBeGreaterThan(0);
  const held = await db.lines(tally());
  await expect.poll(() => waits.length).toBeGreaterThan(2);
  expect([waits[0], await db.lines(tally())]).toEqual([
    expect.stringMatching(/^replica standby, which is .* behind \(limit 200ms\)/),
    held,
  ]);
  await replica.query('select pg_wal_replay_resume()');
  expect((await running).warnings).toEqual([]);
  expect(await db.lines(tally())).toEqual(['1|100']);

  // Lag that the role cannot see is a warning.
  const role = await db.role(
    'grant usage on schema datamig to ROLE; grant all on all tables in schema public, datamig to ROLE',
  );
  add('2_b', increment({ transaction: 'per-batch' }));
  expect((await up({ ...options, databaseUrl: role.url, maxReplicaLag: '1s' })).warnings).toEqual([
    { code: 'REPLICA_LAG_UNKNOWN', message: expect.stringContaining('pg_monitor') },
  ]);
});

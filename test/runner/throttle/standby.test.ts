import { chmodSync, cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type DatamigEvent, up } from 'datamig';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { counters, increment, tally } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { startServer, withParts } from '../../support/server.js';
import { giveToServer } from '../../support/server-files.js';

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
  expect(waits[0]).toMatch(/^replica standby, which is .* behind \(limit 200ms\)/);
  expect(await db.lines(tally())).toEqual(held);
  await replica.query('select pg_wal_replay_resume()');
  expect((await running).warnings).toEqual([]);
  expect(await db.lines(tally())).toEqual(['1|100']);

  // Lag that the role cannot see is a warning.
  const role = await db.role(
    `grant usage on schema datamig to ROLE;
      grant all on all tables in schema public, datamig to ROLE`,
  );
  add('2_b', increment({ transaction: 'per-batch' }));
  expect((await up({ ...options, databaseUrl: role.url, maxReplicaLag: '1s' })).warnings).toEqual([
    { code: 'REPLICA_LAG_UNKNOWN', message: expect.stringContaining('pg_monitor') },
  ]);
});

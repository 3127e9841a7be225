import { runMigration, up } from 'datamig';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { atGate, counters, increment, tally } from '../support/counters.js';
import { database } from '../support/database.js';
import { firstTime, gated, perBatch, recorder, stateOf } from '../support/faults.js';
import { project } from '../support/project.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/server.js';

describe('exactly once', () => {
  test('after SIGKILL in a batch, with no unlock step', async () => {
    const db = await database(`${counters(20)} select pg_advisory_lock(1)`);
    const { launch, cli, options } = project(db, { '1_count': gated() });
    const { child, done } = launch('up');
    await db.backend(atGate);
    expect(await stateOf(options)).toMatchObject({
      status: 'running',
      progress: { rowsDone: 10, rowsTotal: 20 },
    });

    child.kill('SIGKILL');
    await done;
    await db.exec('select pg_advisory_unlock(1)');

    await expect.poll(async () => (await stateOf(options))?.status).toBe('interrupted');
    expect(await db.lines(tally())).toEqual(['0|10', '1|10']);
    expect((await cli('up')).code).toBe(0);
    expect(await db.lines(tally())).toEqual(['1|20']);
  });

  test.for(['single', 'per-batch'] as const)(
    'when the backend is terminated while a callback awaits (%s)',
    async (transaction) => {
      const db = await database(counters(20));
      const terminate = firstTime(12, async () => {
        await db.exec(
          `select pg_terminate_backend(${await db.backend(`backend_xid is not null and state = 'idle in transaction'`)})`,
        );
        await new Promise(() => undefined);
      });
      const { seen, onEvent } = recorder('retry');

      await up({
        ...project(db, { '1_count': increment({ ...perBatch, transaction }, terminate) }).options,
        onEvent,
      });

      expect(seen).toEqual([
        expect.stringMatching(
          /terminating connection due to administrator command; retry 1 of 24 in/,
        ),
      ]);
      expect(await db.lines(tally())).toEqual(['1|20']);
    },
  );

  test.for([
    ['before', 'per-batch'],
    ['after', 'per-batch'],
    ['before', 'single'],
    ['after', 'single'],
  ] as const)(
    'when the connection is cut %s the server gets COMMIT (%s)',
    async ([when, transaction]) => {
      const db = await database(counters(20));
      const proxy = await startProxy(db.url);
      onTestFinished(proxy.close);
      proxy.cutAtCommit(when, 'update "public"."counters"');

      const { migrations } = await up(
        project(proxy, { '1_count': increment({ ...perBatch, transaction }) }).options,
      );

      expect(proxy.cuts()).toBe(1);
      expect(await db.lines(tally())).toEqual(['1|20']);
      expect(migrations).toMatchObject([
        { status: 'applied', tables: { counters: { updated: 20 } } },
      ]);
    },
  );

  test('when a backend is terminated the moment that it is ready', async () => {
    const db = await database(counters(20));
    const proxy = await startProxy(db.url);
    onTestFinished(proxy.close);
    const terminateTwice = firstTime(12, async () => {
      proxy.endAtStartUp((pid) => db.exec(`select pg_terminate_backend(${pid})`));
      await db.exec(`select pg_terminate_backend(pid) from pg_stat_activity
        where datname = current_database() and application_name = 'datamig'`);
      await new Promise(() => undefined);
    });
    const { seen, onEvent } = recorder('retry');

    await up({
      ...project(proxy, { '1_count': increment(perBatch, terminateTwice) }).options,
      onEvent,
    });

    expect(seen.at(-1)).toMatch(
      /terminating connection due to administrator command; retry [2-8] of 24 in/,
    );
    expect(proxy.cuts()).toBe(1);
    expect(await db.lines(tally())).toEqual(['1|20']);
  });

  test("when that backend is from the caller's pool, the call fails and the next one works", async () => {
    const db = await database(counters(20));
    const proxy = await startProxy(db.url);
    const client = new pg.Pool({ connectionString: proxy.url });
    onTestFinished(() => client.end().finally(proxy.close));
    proxy.endAtStartUp((pid) => db.exec(`select pg_terminate_backend(${pid})`));
    const run = () => runMigration(increment(perBatch), { client });

    await expect(run()).rejects.toMatchObject({ code: 'CONNECTION_LOST', sqlState: '57P01' });
    await run();

    expect(await db.lines(tally())).toEqual(['1|20']);
  });

  test('when the server crashes and restarts', async () => {
    const server = await startServer();
    onTestFinished(server.stop);
    const query = async (text: string) => {
      const client = await new pg.Client(server.url).connect();
      return client.query(text).finally(() => client.end());
    };
    await query(counters(20));
    let restarted: Promise<void> | undefined;
    const crash = firstTime(12, async () => {
      restarted = server.control('restart', '-m', 'immediate');
      await restarted;
    });

    await up({
      ...project(server, { '1_count': increment(perBatch, crash) }).options,
      retries: 12,
    });

    await restarted;
    expect((await query(tally())).rows).toEqual([{ n: 1, count: '20' }]);
  });
});

import { check, mark, pause, runSlice, up } from 'datamig';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { counters, increment } from '../support/counters.js';
import { database, serverVersion } from '../support/database.js';
import { failure, project } from '../support/project.js';
import { startServer } from '../support/server.js';

let server: Awaited<ReturnType<typeof startServer>>;
beforeAll(async () => {
  server = await startServer({ settings: { wal_level: 'logical' } });
});
afterAll(() => server.stop());

async function publisher(what: string, { slot = true } = {}) {
  const db = await database(`${counters(1)}; ${what}`, { serverUrl: server.url });
  if (slot) await db.exec(`select pg_create_logical_replication_slot('${db.name}', 'pgoutput')`);
  return { db, ...project(db, { '1_count': increment() }) };
}

const allTables = 'create publication everything for all tables';
type Options = ReturnType<typeof project>['options'];

describe.for<[string, (options: Options) => Promise<unknown>]>([
  ['up', up],
  ['a dry run', (options) => up({ ...options, dryRun: true })],
  ['runSlice', runSlice],
  ['mark', (options) => mark({ ...options, all: true, as: 'applied' })],
  ['pause', (options) => pause({ ...options, name: 'count' })],
])('%s', ([, command]) => {
  test('is refused before the ledger is made, until it is allowed', async () => {
    const { db, options } = await publisher(allTables);
    expect(await failure(command(options))).toMatchObject({
      code: 'LEDGER_PUBLISHED',
      exitCode: 2,
    });
    expect(await db.value(`select to_regnamespace('datamig')`)).toBe('∅');
    const allowed = { ...options, allowPublishedLedger: true };
    expect(await command(allowed)).toMatchObject({ ok: true });
  });
});

test('check lists it, unless the config allows it', async () => {
  const { options } = await publisher(allTables);
  expect((await check(options)).problems).toMatchObject([{ code: 'LEDGER_PUBLISHED' }]);
  expect((await check({ ...options, config: { allowPublishedLedger: true } })).problems).toEqual(
    [],
  );
});

test.skipIf(serverVersion < 150_000)(
  "a publication of the ledger's schema is refused too",
  async () => {
    const { options } = await publisher(
      'create schema datamig; create publication ours for tables in schema datamig',
    );
    expect((await failure(up(options))).message).toContain('publication ours');
  },
);

test('a publication of named tables is no obstacle', async () => {
  const { options } = await publisher('create publication few for table counters');
  expect(await up(options)).toMatchObject({ ok: true });
});

test('nor is one whose only slot is in another database', async () => {
  await publisher(allTables);
  const { options } = await publisher(allTables, { slot: false });
  expect(await up(options)).toMatchObject({ ok: true });
});

test('a subscriber that runs the printed SQL goes on replicating', async () => {
  const { db, options, add, cli } = await publisher(allTables);
  const subscriber = await database(`${counters(1)}; delete from counters`, {
    serverUrl: server.url,
  });
  await subscriber.exec(`create subscription copy connection '${db.url}' publication everything
    with (create_slot = false, slot_name = '${db.name}')`);
  onTestFinished(async () => void (await subscriber.exec('drop subscription copy')));
  await expect.poll(() => subscriber.value('select srsubstate from pg_subscription_rel')).toBe('r');

  const { stderr } = await cli('mark --all --as applied');
  await subscriber.exec(/create schema.*;/s.exec(stderr)?.[0] ?? 'the SQL is missing');
  expect((await cli('resume count --allow-published-ledger')).code).toBe(0);
  // Once the ledger is there, the flag is not needed.
  add('2_again', increment());
  await up(options);

  await expect
    .poll(() => subscriber.lines('select * from counters'))
    .toEqual(await db.lines('select * from counters'));
});

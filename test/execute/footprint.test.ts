import { col, defineMigration, type Migration, row, sql, table, up } from 'datamig';
import { afterAll, beforeAll, expect, test } from 'vitest';
import type { EmbeddedServer } from '../../src/embedded/embedded-server.js';
import { database } from '../support/database.js';
import { project } from '../support/project.js';
import { startServer } from '../support/server.js';

// Other tests would add their WAL to that of a shared server.
let server: EmbeddedServer;
beforeAll(async () => {
  server = await startServer({ settings: { autovacuum: 'off', full_page_writes: 'on' } });
});
afterAll(() => server.stop());

const id = col.integer().primaryKey();
const tables = {
  t: table('t', row({ id, n: col.integer() })),
};
const columns = 'id int primary key, n int not null, code text';
const fill = `insert into t select g, 0, repeat(md5(g::text), 4) from generate_series(1, 8000) g;
  create index on t (code)`;
const update: Migration<typeof tables>['up'] = ({ over }) => [over('t').set({ n: 1 })];

async function estimateAndMeasure(setup: string, steps: Migration<typeof tables>['up']) {
  const db = await database(`${setup}; ${fill}; analyze t`, { serverUrl: server.url });
  const { options } = project(db, {
    '1_a': defineMigration({ tables, transaction: 'per-batch', up: steps }),
  });
  const [rehearsed] = (await up({ ...options, dryRun: true, maxWalRate: '1kB' })).migrations;
  await db.exec('checkpoint');
  const position = "select pg_current_wal_insert_lsn() - '0/0'";
  const size = "select sum(pg_total_relation_size(oid)) from pg_class where relname in ('t', 'p')";
  const before = { wal: Number(await db.value(position)), size: Number(await db.value(size)) };
  await up(options);
  const wal = Number(await db.value(position)) - before.wal;
  return { rehearsed, wal, growth: Number(await db.value(size)) - before.size };
}

const factor = (a = 0, b = 0) => Math.max(a / b, b / a);

test('the estimates for an update of a partitioned table are within a factor of two', async () => {
  const { rehearsed, wal, growth } = await estimateAndMeasure(
    `create table t (${columns}) partition by range (id); create table p partition of t default`,
    update,
  );
  expect(factor(rehearsed?.estimatedWalBytes, wal)).toBeLessThan(2);
  expect(factor(rehearsed?.estimatedGrowthBytes, growth)).toBeLessThan(2);
  // At a kilobyte a second, the cap decides how long the real run takes.
  expect(factor(rehearsed?.estimatedMs, wal / 1.024)).toBeLessThan(2);
});

test('a delete writes WAL, and the table does not grow', async () => {
  const { rehearsed, wal } = await estimateAndMeasure(`create table t (${columns})`, ({ over }) => [
    over('t').where(sql<boolean>`id % 2 = 0`).delete(),
  ]);
  expect(factor(rehearsed?.estimatedWalBytes, wal)).toBeLessThan(2);
  expect(rehearsed?.estimatedGrowthBytes).toBe(0);
});

test('an unlogged table grows, and writes no WAL', async () => {
  const { rehearsed, growth } = await estimateAndMeasure(
    `create unlogged table t (${columns})`,
    update,
  );
  expect(rehearsed?.estimatedWalBytes).toBe(0);
  expect(factor(rehearsed?.estimatedGrowthBytes, growth)).toBeLessThan(2);
});

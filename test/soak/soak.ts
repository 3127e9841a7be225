import { deepStrictEqual, ok } from 'node:assert';
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { pause, resume } from 'datamig';
import { enqueueMigrations } from 'datamig/graphile-worker';
import fc from 'fast-check';
import { Logger, makeWorkerUtils } from 'graphile-worker';
import pg from 'pg';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/server.js';

export const modes = ['one worker', 'four workers', 'three queue processes'] as const;

const rows = 1500;
const edit = 1_000_000;
const migration = (version: number) => `import { col, defineMigration, row, table } from 'datamig';
export default defineMigration({
  description: 'Round ${version}',
  tables: { counters: table('counters', row({ id: col.uuid().primaryKey(), n: col.bigint() })) },
  transaction: 'per-batch',
  batchSize: 10,
  timeout: '2s',
  up: ({ over }) => [
    over('counters').eachBatch(async (counters, { tables }) => {
      await new Promise((resolve) => setTimeout(resolve, 10));
      await tables.counters.update(counters.map(({ id, n }) => ({ id, n: n + 1n })));
    }),
  ],
});`;

/**
 * Runs `n + 1` migrations through seeded faults, while an application adds a million to random rows. A new migration
 * is added whenever the last has finished, so that every fault strikes one that is running. The seed fixes the faults
 * and their order; where each lands is up to the scheduler.
 */
export async function soak(mode: (typeof modes)[number], faultCount: number, seed: number) {
  const deadline = Date.now() + 60_000 + faultCount * 6000;
  const server = await startServer();
  const proxy = await startProxy(server.url);
  const dir = mkdtempSync(join(tmpdir(), 'datamig-soak-'));
  const pool = new pg.Pool({ connectionString: server.url })
    .on('error', () => undefined)
    .on('connect', (client) => client.on('error', () => undefined));
  const value = async (text: string) => (await pool.query({ text, rowMode: 'array' })).rows[0]?.[0];
  const isQueued = mode === 'three queue processes';
  const queue = isQueued
    ? await makeWorkerUtils({ pgPool: pool, logger: new Logger(() => () => undefined) })
    : undefined;
  const runners = new Set<ChildProcess>();
  const surprises: string[] = [];
  let [versions, acknowledged, editing] = [0, 0, true];

  const launch = () => {
    const args = isQueued
      ? ['test/soak/queue-worker.js']
      : ['bin/datamig.js', 'up', '--dir', dir, '--workers', mode === 'four workers' ? '4' : '1'];
    const env = { ...process.env, DATABASE_URL: proxy.url, SOAK_QUEUE_URL: server.url, SOAK_DIR: dir };
    const child = spawn(process.execPath, args, { env, stdio: ['ignore', 'ignore', 'pipe'] });
    let stderr = '';
    child.stderr.on('data', (text) => {
      stderr += text;
    });
    runners.add(child);
    child.on('close', (code) => {
      runners.delete(child);
      // A frozen runner times out, and one that starts while the server is down cannot connect.
      const isExpected = [null, 0, 4, 5, 130, 143].includes(code) || stderr.includes('error TIMEOUT');
      if (!isQueued && !isExpected) surprises.push(stderr);
    });
  };
  const applied = async () =>
    Number(await value(`select count(*) from datamig.ledger_records where state = 'applied'`).catch(() => 0));
  const keepRunning = async (addMore: boolean) => {
    ok(Date.now() < deadline, `The soak did not end in time. ${surprises}`);
    const isIdle = addMore && (await applied()) === versions;
    if (isIdle) {
      versions += 1;
      writeFileSync(join(dir, '.next'), migration(versions));
      renameSync(join(dir, '.next'), join(dir, `${versions}_count.mjs`));
    }
    while (runners.size < (isQueued ? 3 : 1)) launch();
    if (
      queue &&
      (isIdle ||
        (await value(`select count(*) from graphile_worker.jobs where locked_at is null and attempts = 0`)) === '0')
    ) {
      await enqueueMigrations(queue, { workers: 4 });
    }
  };
  /** Waits, keeping runners at work, until `isSo`. */
  const until = async (isSo: () => unknown, addMore = true) => {
    for (; !(await isSo()); await setTimeout(20)) await keepRunning(addMore);
  };
  const scanned = async () => Number(await value('select sum(scanned) from datamig.ledger_checkpoints').catch(() => 0));
  const signal = async (...names: NodeJS.Signals[]) => {
    const [child] = runners;
    if (!child) return;
    const closed = once(child, 'close');
    for (const name of names) {
      child.kill(name);
      await setTimeout(60);
    }
    await closed;
  };
  const cut = (when: 'before' | 'after') => {
    const before = proxy.cuts();
    proxy.cutAtCommit(when, 'update "public"."counters"');
    return until(() => proxy.cuts() > before);
  };

  const faults: Record<string, () => unknown> = {
    SIGKILL: () => signal('SIGKILL'),
    'terminated backend': () =>
      value(`select count(pg_terminate_backend(pid)) from pg_stat_activity where application_name = 'datamig'`),
    'server crash': () => server.control('restart', '-m', 'immediate'),
    'cut before COMMIT': () => cut('before'),
    'cut after COMMIT': () => cut('after'),
    'second runner': () => (queue ? queue.addJob('datamig', { lane: 0, workers: 4 }) : runners.size < 3 && launch()),
    SIGTERM: () => signal('SIGTERM'),
    'SIGINT twice': () => signal('SIGINT', 'SIGINT'),
    async 'frozen client'() {
      const [child] = runners;
      child?.kill('SIGSTOP');
      await setTimeout(2600);
      child?.kill('SIGCONT');
    },
    async pause() {
      const options = { databaseUrl: server.url, cwd: dir, dir, name: `${versions}_count` };
      await pause(options);
      await setTimeout(100);
      await resume(options);
    },
  };

  const application = (async () => {
    await pool.query(`create table counters (id uuid primary key, n bigint not null default 0, edits int not null default 0);
      insert into counters select md5(g::text)::uuid from generate_series(1, ${rows}) g`);
    // Half of the edits go just past a cursor, where a batch is most likely to be between its read and its write.
    const nearCursor = `(select id from counters where id > (select cursor[1]::uuid from datamig.ledger_checkpoints where not done order by random() limit 1) order by id offset 5 limit 1)`;
    for (let turn = 0; editing; turn += 1) {
      const target = turn % 2 ? nearCursor : `md5('${1 + ((turn * 7919) % rows)}')::uuid`;
      const result = await pool
        .query(`update counters set n = n + ${edit}, edits = edits + 1 where id = ${target}`)
        .catch(() => undefined);
      acknowledged += result?.rowCount ?? 0;
      await setTimeout(5);
    }
  })();

  try {
    await queue?.migrate();
    const kinds = Object.keys(faults);
    const rounds = fc.sample(fc.shuffledSubarray(kinds, { minLength: kinds.length }), {
      seed,
      numRuns: Math.ceil(faultCount / kinds.length),
    });
    const delays = fc.sample(fc.noBias(fc.nat(40)), { seed, numRuns: faultCount });
    const struck: Record<string, number> = {};
    for (const [index, kind] of rounds.flat().slice(0, faultCount).entries()) {
      const before = await scanned();
      await until(async () => ![0, before].includes(await scanned()));
      await setTimeout(delays[index]);
      await faults[kind]?.();
      struck[kind] = (struck[kind] ?? 0) + 1;
    }
    await until(async () => (await applied()) === versions, false);
    editing = false;
    await application;

    deepStrictEqual(surprises, []);
    deepStrictEqual(
      (await pool.query(`select * from counters where n <> ${versions} + edits::bigint * ${edit}`)).rows,
      [],
    );
    deepStrictEqual(
      await value(`select array_agg(distinct counts #>> '{counters,updated}') from datamig.ledger_records`),
      [String(rows)],
    );
    const edits = Number(await value('select sum(edits) from counters'));
    ok(edits >= acknowledged && acknowledged > 0, `${acknowledged} edits were acknowledged, and ${edits} are there`);
    return { migrations: versions, rows, edits, struck };
  } finally {
    editing = false;
    for (const child of runners) child.kill('SIGKILL');
    await application;
    await queue?.release();
    await pool.end();
    proxy.close();
    await server.stop();
    rmSync(dir, { recursive: true });
  }
}

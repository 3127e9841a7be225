import { ok } from 'node:assert';
import { type ChildProcess, spawn } from 'node:child_process';
import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { enqueueMigrations } from 'datamig/graphile-worker';
import { Logger, makeWorkerUtils } from 'graphile-worker';
import pg from 'pg';
import { shortLived } from '../support/node-flags.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/server.js';
import { startPgBouncer } from '../support/start-pgbouncer.js';
import { createCounters, migration, startApplication, stepsDone } from './counters.js';

export const modes = ['one worker', 'four workers', 'three queue processes'] as const;
/** Takes one migration up with undo and down again, over and over. */
export const undoMode = 'undo';
export type Mode = (typeof modes)[number] | typeof undoMode;
export type Rig = Awaited<ReturnType<typeof startRig>>;

/** No one wait may take longer. The soak as a whole has no limit. */
const patience = 120_000;

// A frozen runner times out, and one that starts while the server is down cannot connect.
const expectedExits = [null, 0, 4, 5, 130, 143];

const upWithUndo = ['up', '--undo', '--workers', '2'];
/** The ledger can move on between the choice of a direction and the runner's start. */
const wrongDirection = /error (HALF_FINISHED|STILL_RUNNING|LEDGER_CHANGED)/;

function openPool(connectionString: string, synchronousCommit: 'on' | 'off') {
  return new pg.Pool({ connectionString, options: `-c synchronous_commit=${synchronousCommit}` })
    .on('error', () => undefined)
    .on('connect', (client) => client.on('error', () => undefined));
}

/** A server, an application, and runners that are kept at work on one migration after another. */
export async function startRig(mode: Mode, isPooled: boolean) {
  // The WAL is kept small, because each standby starts as a copy of the server's files.
  const server = await startServer({ settings: { max_wal_size: '48MB', min_wal_size: '32MB' } });
  const pooler = isPooled ? await startPgBouncer(server.url, 20) : undefined;
  const proxy = await startProxy((pooler ?? server).url);
  const dir = mkdtempSync(join(tmpdir(), 'datamig-soak-'));
  const pool = openPool(server.url, 'on');
  // A commit that waits would flush the runners' too, and leave a crash nothing to lose.
  const queuePool = openPool(server.url, 'off');
  await pool.query(createCounters);
  const logger = new Logger(() => () => undefined);
  const isQueued = mode === 'three queue processes';
  const queue = isQueued ? await makeWorkerUtils({ pgPool: queuePool, logger }) : undefined;
  await queue?.migrate();
  /** By the application name of their connections. */
  const runners = new Map<string, ChildProcess>();
  let launches = 0;
  const isUndone = mode === undoMode;
  // A runner's first batch with undo also reads the catalog, which can be slow on a busy machine.
  const limits = isUndone ? ['--timeout', '6s'] : [];
  let lastWords = '';
  let command = isUndone ? upWithUndo : ['up', '--workers', mode === 'four workers' ? '4' : '1'];

  const value = async (text: string) => (await pool.query({ text, rowMode: 'array' })).rows[0]?.[0];
  /** For a query that may meet no ledger yet, or no server. */
  const count = async (text: string) => Number(await value(text).catch(() => Number.NaN));
  const applied = () =>
    count(`select count(*) from datamig.ledger_records where state = 'applied'`);

  function launch() {
    launches += 1;
    const name = `runner_${launches}`;
    const args = isQueued
      ? ['test/soak/queue-worker.js']
      : ['bin/datamig.js', ...command, '--dir', dir, ...limits];
    const env = {
      ...process.env,
      DATABASE_URL: `${proxy.url}?application_name=${name}`,
      SOAK_QUEUE_URL: server.url,
      SOAK_DIR: dir,
    };
    const child = spawn(process.execPath, [...shortLived, ...args], {
      env,
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    const { rewinds } = rig;
    let stderr = '';
    child.stderr.on('data', (text) => {
      stderr = (stderr + text).slice(-4000);
    });
    runners.set(name, child);
    child.on('close', (code) => {
      runners.delete(name);
      lastWords = stderr;
      // A server that lost commits may have lost the very record that the runner was working on.
      const lostItsRecord = rig.rewinds > rewinds && stderr.includes('error LEDGER_CHANGED');
      const isExpected =
        expectedExits.includes(code) || stderr.includes('error TIMEOUT') || lostItsRecord;
      if (isUndone && wrongDirection.test(stderr)) return;
      if (!isQueued && !isExpected) rig.surprises.push(stderr);
    });
    return name;
  }

  async function chooseDirection() {
    const isDownDue = await count(`select count(*) from datamig.ledger_records
      where state = 'applied' or (direction = 'down' and state <> 'reverted')`);
    if (isDownDue === 1 && command === upWithUndo) rig.downs += 1;
    if (isDownDue === 1) command = ['down'];
    if (isDownDue === 0) command = upWithUndo;
  }

  async function keepRunning(addMore: boolean) {
    if (isUndone && !addMore && (await rig.isReverted())) return;
    if (isUndone) await chooseDirection();
    const isIdle =
      addMore && (rig.versions === 0 || (!isUndone && (await applied()) === rig.versions));
    if (isIdle) {
      rig.versions += 1;
      writeFileSync(join(dir, '.next'), migration(rig.versions));
      renameSync(join(dir, '.next'), join(dir, `${rig.versions}_count.mjs`));
    }
    while (runners.size < (isQueued ? 3 : 1)) launch();
    if (!queue) return;
    const waiting =
      'select count(*) from graphile_worker.jobs where locked_at is null and attempts = 0';
    if (isIdle || (await count(waiting)) === 0) {
      // The next turn tries again, if the server is down.
      await enqueueMigrations(queue, { workers: 4 }).catch(() => undefined);
    }
  }

  /** Waits, keeping runners at work, until `isSo`. */
  async function until(isSo: () => unknown, addMore = true) {
    const deadline = Date.now() + patience;
    for (; !(await isSo()); await setTimeout(10)) {
      ok(
        Date.now() < deadline,
        `The soak waited in vain for ${isSo}. ${rig.surprises} ${lastWords}`,
      );
      await keepRunning(addMore);
    }
  }

  const rig = {
    server,
    proxy,
    dir,
    pool,
    queue,
    runners,
    application: startApplication(pool, isUndone),
    versions: 0,
    downs: 0,
    /** The text of the statements that write the counters. */
    write: isUndone ? '"public"."counters" as t set' : 'update "public"."counters"',
    isReverted: async () =>
      (await count(`select count(*) from datamig.ledger_records where state = 'reverted'`)) === 1,
    /** How often the server may have lost commits. */
    rewinds: 0,
    surprises: [] as string[],
    value,
    count,
    applied,
    launch,
    until,
    /** Waits until a batch commits. */
    async progress() {
      let before = Number.NaN;
      await until(async () => {
        const earlier = before;
        before = await count(stepsDone);
        return before > earlier || (isUndone && before < earlier);
      });
    },
    async close() {
      for (const child of runners.values()) child.kill('SIGKILL');
      await rig.application.stop();
      await queue?.release();
      await queuePool.end();
      await pool.end();
      proxy.close();
      pooler?.stop();
      await rig.server.stop();
      rmSync(dir, { recursive: true });
    },
  };
  return rig;
}

import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { pause, resume } from 'datamig';
import { startStandby } from '../support/standby.js';
import type { Rig } from './rig.js';

/** `lost` is a hit after which the server no longer has batches that it had committed. */
export type Outcome = 'missed' | 'hit' | 'lost';

/** Backends whose transactions have written or locked a row. */
const atWork = `from pg_stat_activity where application_name like 'runner%'
  and backend_xid is not null`;

/**
 * Stops a runner's process in the middle of a transaction, so that the fault is sure to meet it
 * there.
 */
async function freezeRunner(rig: Rig) {
  let child: ChildProcess | undefined;
  await rig.until(async () => {
    const name = await rig
      .value(`select application_name ${atWork} order by random()`)
      .catch(() => '');
    child = rig.runners.get(name);
    if (!child) return false;
    child.kill('SIGSTOP');
    // A COMMIT that was on its way ends the transaction even so.
    await setTimeout(5);
    const waiting = `select count(*) ${atWork} and application_name = '${name}'
      and state <> 'active'`;
    if ((await rig.count(waiting)) > 0 && rig.runners.has(name)) return true;
    child.kill('SIGCONT');
    return false;
  });
  return child;
}

async function whileFrozen<T>(rig: Rig, strike: (child) => T) {
  const child = await freezeRunner(rig);
  try {
    return await strike(child);
  } finally {
    child.kill('SIGCONT');
  }
}

async function signal(rig: Rig, first: NodeJS.Signals, second?: NodeJS.Signals): Promise<Outcome> {
  const child = await freezeRunner(rig);
  const closed = once(child, 'close');
  child.kill(first);
  child.kill('SIGCONT');
  let isDelivered = true;
  if (second) {
    await setTimeout(2);
    isDelivered = child.kill(second);
  }
  await closed;
  return isDelivered ? 'hit' : 'missed';
}

async function cut(rig: Rig, when: 'before' | 'after'): Promise<Outcome> {
  const before = rig.proxy.cuts();
  rig.proxy.cutAtCommit(when, rig.write);
  await rig.until(() => rig.proxy.cuts() > before);
  return 'hit';
}

/**
 * Lets some batches commit, and then has `strike` end the server. A row is written before them, so
 * that if it is gone afterwards, they are too.
 */
async function loseBatches(rig: Rig, size: number, strike: () => Promise<void>): Promise<Outcome> {
  await rig.pool.query('set local synchronous_commit = off; insert into markers values (1)');
  for (let batch = 0; batch <= size; batch += 1) await rig.progress();
  rig.rewinds += 1;
  await strike();
  let kept = Number.NaN;
  await rig.until(async () => {
    kept = await rig.count(
      'with gone as (delete from markers returning id) select count(*) from gone',
    );
    return kept >= 0;
  });
  return kept === 0 ? 'lost' : 'hit';
}

async function setSynchronousCommit(rig: Rig, setting: 'on' | 'off') {
  await rig.value(`alter system set synchronous_commit = ${setting}`);
  await rig.value('select pg_reload_conf()');
}

/** Each is handed a seeded number from 0 to 40, for how far a server falls behind. */
export const faults: Record<string, (rig: Rig, size: number) => Promise<Outcome>> = {
  SIGKILL: (rig) => signal(rig, 'SIGKILL'),
  SIGTERM: (rig) => signal(rig, 'SIGTERM'),
  'SIGINT twice': (rig) => signal(rig, 'SIGINT', 'SIGINT'),
  'cut before COMMIT': (rig) => cut(rig, 'before'),
  'cut after COMMIT': (rig) => cut(rig, 'after'),

  async 'terminated backend'(rig) {
    const ended = await rig.count(
      `select count(*) filter (where pg_terminate_backend(pid)) ${atWork}`,
    );
    return ended > 0 ? 'hit' : 'missed';
  },

  async 'frozen client'(rig) {
    await whileFrozen(rig, () => setTimeout(2600));
    return 'hit';
  },

  async 'second runner'(rig) {
    if (rig.queue) await rig.queue.addJob('datamig', { lane: 0, workers: 4 });
    else if (rig.runners.size < 3) rig.launch();
    const connected = `select count(distinct application_name) from pg_stat_activity
      where application_name like 'runner%' and query ~ 'counters|ledger_checkpoints'`;
    let haveMet = false;
    const deadline = Date.now() + 5000;
    await rig.until(async () => {
      haveMet = (await rig.count(connected)) > 1;
      return haveMet || rig.runners.size < 2 || Date.now() > deadline;
    });
    return haveMet ? 'hit' : 'missed';
  },

  async pause(rig) {
    const { server, dir, versions } = rig;
    const options = { databaseUrl: server.url, cwd: dir, dir, name: `${versions}_count` };
    const wasAtWork = (await rig.count(`select count(*) ${atWork}`)) > 0;
    await pause(options);
    await setTimeout(200);
    const isUnfinished = (await rig.applied()) !== versions;
    await resume(options);
    return wasAtWork && isUnfinished ? 'hit' : 'missed';
  },

  async 'server crash'(rig) {
    await whileFrozen(rig, () => rig.server.control('stop', '-m', 'immediate'));
    await rig.server.control('start');
    return 'hit';
  },

  // The application rests during the last two. Its commits would flush the runners' too, or be lost
  // with them.
  async 'server crash with synchronous_commit off'(rig, size) {
    await rig.application.stop();
    await setSynchronousCommit(rig, 'off');
    // A crash of the server alone spares what has been handed to the operating system. So the WAL
    // writer is stopped first, and then killed, which makes the server end all its processes and
    // recover.
    const walWriter = await stopWalWriter(rig);
    const outcome = await loseBatches(rig, size, async () => {
      await whileFrozen(rig, () => process.kill(walWriter, 'SIGKILL'));
      await rig.until(async () => ![walWriter, Number.NaN].includes(await rig.count(walWriterPid)));
    });
    await setSynchronousCommit(rig, 'on');
    rig.application.start();
    return outcome;
  },

  async 'promotion of a lagging standby'(rig, size) {
    const primary = rig.server;
    const standby = await startStandby(primary);
    await rig.progress();
    await rig.application.stop();
    await standby.fallBehind();
    const outcome = await loseBatches(rig, size, async () => {
      await whileFrozen(rig, () => primary.control('stop', '-m', 'immediate'));
      rig.server = await standby.promote();
    });
    await primary.stop();
    rig.application.start();
    return outcome;
  },
};

const walWriterPid = `select pid from pg_stat_activity where backend_type = 'walwriter'`;

/** Stops it while it sleeps, because at other times it may hold a lock that every backend needs. */
async function stopWalWriter(rig: Rig) {
  const asleep = `${walWriterPid} and wait_event = 'WalWriterMain'`;
  let pid = Number.NaN;
  await rig.until(async () => {
    pid = await rig.count(asleep);
    if (!(pid > 0)) return false;
    process.kill(pid, 'SIGSTOP');
    if ((await rig.count(asleep)) === pid) return true;
    process.kill(pid, 'SIGCONT');
    return false;
  });
  return pid;
}

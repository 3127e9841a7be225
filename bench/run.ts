// npm run bench [group…]. Everything runs as a whole process on one server with fsync on, and its
// result is checked.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { badRows } from './bad-rows.js';
import {
  type Case,
  compare,
  datamig,
  type Figures,
  machine,
  runProcess,
  stopServer,
  target,
} from './harness.js';
import { benchUndo } from './undo.js';
import { walEstimate, walRate } from './wal.js';
import {
  application,
  cascading,
  keyed,
  slowing,
  tenants,
  things,
  thingsSql,
  updateSql,
} from './workloads.js';

type Results = [Figures, Figures, Figures, Figures, Figures, Figures, Figures];

const million = 1_000_000;
const rounds = Number(process.env.BENCH_ROUNDS ?? 3);
const example = '20261220093000_suffix_things';
const plain = (statement: string): string[] => ['bench/peers/plain-sql.js', statement];
const single = (...args: string[]): string[] =>
  datamig('data-migrations', 'up', example, '--timeout', '1h', ...args);
const own = (folder: string, ...args: string[]): string[] =>
  datamig(`bench/migrations/${folder}`, 'up', ...args);

const groups: Record<string, () => Promise<void>> = {
  async things() {
    const [sql, loop, whole, one, two, three, dry] = (await compare(
      'The things example, 1,000,000 rows',
      rounds,
      [
        { name: 'plain SQL', ...things(million), args: plain(thingsSql) },
        {
          name: 'batched pg loop, by hand',
          ...things(million),
          args: ['bench/peers/batched-loop.js'],
        },
        { name: 'eachBatch, single', ...things(million), args: single() },
        { name: 'eachBatch, per-batch', ...things(million), args: own('per-batch') },
        {
          name: 'eachBatch, 2 workers',
          ...things(million),
          args: own('per-batch', '--workers', '2'),
        },
        {
          name: 'eachBatch, 3 workers',
          ...things(million),
          args: own('per-batch', '--workers', '3'),
        },
        { name: 'full dry run', ...things(million, [0, 0]), args: single('--dry-run') },
      ],
    )) as Results;
    const slower = Math.max(whole.seconds, one.seconds);
    target('one worker, slower mode / plain SQL', slower / sql.seconds, 'at most', 2);
    target('one worker, slower mode / loop by hand', slower / loop.seconds, 'at most', 1.1);
    target(
      'best worker count / plain SQL',
      Math.min(two.seconds, three.seconds) / sql.seconds,
      'at most',
      1.5,
    );
    target('dry run / real run', dry.seconds / whole.seconds, 'at most', 1.5);
    target(
      'peak MB, one worker or dry',
      Math.max(whole.megabytes, one.megabytes, dry.megabytes),
      'at most',
      200,
    );
  },

  async rows() {
    const [loop, ours] = (await compare('Against a row at a time, 1,000,000 rows', 1, [
      {
        name: "row loop in Kysely's Migrator",
        ...things(million),
        args: ['bench/peers/row-loop.js'],
      },
      { name: 'eachBatch, per-batch', ...things(million), args: own('per-batch') },
    ])) as Results;
    target('times the rows per second', loop.seconds / ours.seconds, 'at least', 15);
  },

  async set() {
    const workload = things(million, [million, 0]);
    const [sql, one, two] = (await compare('The update alone, 1,000,000 rows', rounds, [
      { name: 'one UPDATE', ...workload, args: plain(updateSql) },
      { name: 'set', ...workload, args: own('set') },
      { name: 'set, 2 workers', ...workload, args: own('set', '--workers', '2') },
    ])) as Results;
    target('one worker / UPDATE', one.seconds / sql.seconds, 'at most', 1.3);
    target('two workers / UPDATE', two.seconds / sql.seconds, 'at most', 1);
  },

  async range() {
    const [sql, one, two] = (await compare('Update and insert in SQL, 1,000,000 rows', rounds, [
      { name: 'one statement', ...things(million), args: plain(thingsSql) },
      { name: 'eachRange', ...things(million), args: own('range') },
      { name: 'eachRange, 2 workers', ...things(million), args: own('range', '--workers', '2') },
    ])) as Results;
    target('one worker / statement', one.seconds / sql.seconds, 'at most', 1.3);
    target('two workers / statement', two.seconds / sql.seconds, 'at most', 1.3);
  },

  'bad-rows': () => badRows(rounds),

  async scale() {
    const sizes = (name: string, args: string[], changed?: [0, 0]): Case[] =>
      [million, 10 * million].map((rows) => ({
        name: `${name}, ${rows / million}M rows`,
        ...things(rows, changed),
        args,
      }));
    const full = (await compare('Ten times the rows', 1, [
      ...sizes('single', single()),
      ...sizes('per-batch', own('per-batch')),
    ])) as Results;
    target('single, 10M / 1M', full[1].seconds / full[0].seconds, 'at most', 11);
    target('per-batch, 10M / 1M', full[3].seconds / full[2].seconds, 'at most', 11);
    target('peak MB', Math.max(...full.map(({ megabytes }) => megabytes)), 'at most', 200);
    const [small, large] = (await compare(
      'A sampled dry run',
      rounds,
      sizes('--sample 1000', single('--dry-run', '--sample', '1000'), [0, 0]),
    )) as Results;
    target('10M / 1M', large.seconds / small.seconds, 'at most', 1.25);
  },

  async keys() {
    const cases = Object.entries(keyed).map(([name, workload]) => ({
      name,
      ...workload,
      args: own(name),
      beside: slowing,
    }));
    const results = await compare(
      '1,000,000 uuid keys; 1,000,000 composite keys; 3,000 jsonb rows of 100 kB',
      1,
      cases,
    );
    target(
      'last quarter / second quarter',
      Math.max(...results.map((figures) => figures.slowing as number)),
      'at most',
      1.25,
    );
    target('peak MB', Math.max(...results.map(({ megabytes }) => megabytes)), 'at most', 300);
  },

  async latency() {
    const busy = { ...things(million), beside: application(million) };
    const [, ours] = (await compare('With an application updating random rows', rounds, [
      { name: 'plain SQL', ...busy, args: plain(thingsSql) },
      { name: 'eachBatch, per-batch', ...busy, args: own('per-batch') },
    ])) as Results;
    target('worst latency, ms', ours.worstMs as number, 'at most', 500);
  },

  walRate,
  walEstimate,

  async status() {
    const source = readFileSync(`data-migrations/${example}.ts`, 'utf8');
    const folders: string[] = [];
    const applied = (count: number): Case => {
      const dir = mkdtempSync(join(tmpdir(), 'datamig-bench-'));
      folders.push(dir);
      for (let version = 1; version <= count; version += 1) {
        writeFileSync(join(dir, `${version}_migration.ts`), `${source}// ${version}\n`);
      }
      const prepare = (url: string): Promise<unknown> =>
        runProcess(datamig(dir, 'mark', '--all', '--as', 'applied'), url);
      const expect: Case['expect'] = ['select count(*) from datamig.ledger_records', String(count)];
      return {
        name: `${count} applied`,
        dataset: 'select',
        args: datamig(dir, 'status', '--check'),
        prepare,
        expect,
      };
    };
    const [few, many] = (await compare('status', 3 * rounds, [
      applied(1),
      applied(1000),
    ])) as Results;
    target('1,000 / 1', many.seconds / few.seconds, 'at most', 1.5);
    for (const dir of folders) rmSync(dir, { recursive: true });
  },

  async cascades() {
    const [real, dry] = (await compare('Deleting one row that 100 tables hang from', rounds, [
      { name: 'real run', ...cascading(100, 1), args: own('cascade') },
      { name: 'dry run', ...cascading(100, 0), args: own('cascade', '--dry-run') },
    ])) as Results;
    target('dry run, seconds', dry.seconds, 'at most', 3 * real.seconds + 2);
  },

  async diff() {
    const rows = Number(process.env.BENCH_DIFF_ROWS ?? million);
    const workload = things(rows, [0, 0]);
    const [without, withDiff] = (await compare(`A dry run of ${rows} things`, rounds, [
      { name: 'without --diff', ...workload, args: single('--dry-run') },
      { name: '--diff', ...workload, args: single('--dry-run', '--diff') },
    ])) as Results;
    target('with / without', withDiff.seconds / without.seconds, 'at most', 1.5);
    target('peak MB', withDiff.megabytes, 'at most', 200);
  },

  undo: () => benchUndo(rounds),

  async tenants() {
    const cases = [[], ['--dry-run']].flatMap((flags) =>
      [50, 500].map((count) => ({
        name: `${count} schemas ${flags}`,
        ...tenants(count, 1 - flags.length),
        args: own('tenants', '--schema', 'tenant_*', ...flags),
      })),
    );
    const results = (await compare('Tenants of 100 rows each', 1, cases)) as Results;
    target('500 / 50', results[1].seconds / results[0].seconds, 'at most', 12);
    target('500 / 50, dry run', results[3].seconds / results[2].seconds, 'at most', 12);
  },

  async parallel() {
    const count = Number(process.env.BENCH_TENANTS ?? 500);
    const cases = ['1', '4'].map((width) => ({
      name: `--parallel ${width}`,
      ...tenants(count, 1),
      args: own('tenants', '--schema', 'tenant_*', '--parallel', width),
      roundTripMs: 5,
    }));
    const [one, four] = (await compare(`${count} tenants, 5 ms away`, 1, cases)) as Results;
    target('--parallel 4 / one by one', four.seconds / one.seconds, 'at most', 0.4);
  },
};

try {
  const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(groups);
  const unknown = chosen.find((name) => !Object.hasOwn(groups, name));
  if (unknown) {
    throw new Error(`There is no group ${unknown}. There are: ${Object.keys(groups).join(', ')}.`);
  }
  console.log(machine);
  for (const name of chosen) await groups[name]?.();
} finally {
  await stopServer();
}

import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { type Case, type Scaled, showCount, type Way } from '../harness/case.js';
import { up } from './programs.js';

const megabyte = 2 ** 20;

interface WalCase {
  name: string;
  /** A migration of bench/migrations/wal. */
  migration: 'update' | 'update_some' | 'rewrite' | 'delete' | 'insert';
  rows?: number;
  /** How many times 32 characters the body of each row has. */
  width?: number;
  storage?: string;
  indexes?: string[];
  sample?: number;
}

const manyIndexes = ['(code)', '(n)', '(kind, id)', '(lower(code))', '(id) where kind = 1'];

const walCases: WalCase[] = [
  { name: 'update, one index', migration: 'update' },
  { name: 'update, six indexes', migration: 'update', indexes: manyIndexes },
  { name: 'the same, `--sample`', migration: 'update', indexes: manyIndexes, sample: 5000 },
  {
    name: 'update, GIN',
    migration: 'update',
    indexes: [`using gin (to_tsvector('simple', body))`],
  },
  { name: 'update, fillfactor 50', migration: 'update', storage: 'with (fillfactor = 50)' },
  { name: 'update 1 in 100', migration: 'update_some', indexes: manyIndexes },
  { name: 'update, rows of 1 kB', migration: 'update', rows: 100_000, width: 32 },
  { name: 'update beside 8 kB values', migration: 'update', rows: 20_000, width: 256 },
  { name: 'rewrite 8 kB values', migration: 'rewrite', rows: 20_000, width: 256 },
  { name: 'delete, six indexes', migration: 'delete', indexes: manyIndexes },
  { name: 'delete, 8 kB values', migration: 'delete', rows: 20_000, width: 256 },
  { name: 'insert, two indexes', migration: 'insert' },
];

const results = {
  update: 'select bool_and(n = 1) from t',
  update_some: 'select bool_and(n = (id % 100 = 0)::int) from t',
  rewrite: `select bool_and(body like '%!') from t`,
  delete: 'select bool_and(id % 2 = 1) from t',
  insert: 'select count(*) = (select count(*) from t) from copies',
};

function wayOf(wal: WalCase, scaled: Scaled, ...flags: string[]): Way {
  const { name, migration, rows = 500_000, width = 1, storage = '', indexes = [] } = wal;
  const dataset = [
    `create table t (id int primary key, n int not null, kind int not null, code text not null,
       body text not null) ${storage}`,
    'create table copies (id int primary key, code text not null unique)',
    `insert into t select g, 0, g % 10, md5(g::text),
       (select string_agg(md5(g || '-' || i), '') from generate_series(1, ${width}) i)
     from generate_series(1, ${scaled(rows)}) g`,
    ...indexes.map((index) => `create index on t ${index}`),
  ];
  return {
    name,
    dataset: dataset.join(';\n'),
    args: up('wal', migration, '--allow-out-of-order', ...flags),
    expect: [results[migration], 'true'],
  };
}

interface Reading {
  seconds: number;
  wal: number;
  size: number;
}

async function read(client: pg.Client): Promise<Reading> {
  const { rows } = await client.query(
    `select (pg_current_wal_insert_lsn() - '0/0')::float8 as wal,
       (pg_total_relation_size('t') + pg_total_relation_size('copies'))::float8 as size`,
  );
  return { seconds: performance.now() / 1000, ...rows[0] };
}

/** Reads the server ten times a second, and once more when the program has ended. */
async function readUntilEnd(url: string, running: () => boolean): Promise<Reading[]> {
  const client = await new pg.Client(url).connect();
  const readings = [await read(client)];
  while (running()) {
    await setTimeout(100);
    readings.push(await read(client));
  }
  await client.end();
  return readings;
}

function change(readings: readonly Reading[], figure: keyof Reading): number {
  return (readings.at(-1)?.[figure] ?? 0) - (readings[0]?.[figure] ?? 0);
}

export function walEstimateCase(scaled: Scaled): Case {
  const ways = walCases.map((wal): Way => {
    let estimate = { wal: 0, growth: 0 };
    return {
      ...wayOf(wal, scaled),
      atLeast: { estimateOverWal: 0.5 },
      atMost: { estimateOverWal: 2 },
      async prepare(databaseUrl) {
        const datamig = await import('../../dist/esm/index.js');
        const { migrations } = await datamig.up({
          databaseUrl,
          dir: 'bench/migrations/wal',
          name: wal.migration,
          allowOutOfOrder: true,
          dryRun: true,
          sample: wal.sample,
        });
        const { estimatedWalBytes = 0, estimatedGrowthBytes = 0 } = migrations[0] ?? {};
        estimate = { wal: estimatedWalBytes, growth: estimatedGrowthBytes };
      },
      async beside(url, running) {
        const readings = await readUntilEnd(url, running);
        return {
          walMb: change(readings, 'wal') / megabyte,
          estimateOverWal: estimate.wal / change(readings, 'wal'),
          growthMb: change(readings, 'size') / megabyte,
          estimatedGrowthMb: estimate.growth / megabyte,
        };
      },
    };
  });
  const title = `A dry run's estimate of WAL, up to ${showCount(scaled(500_000))} rows`;
  return { name: 'wal-estimate', title, rounds: 1, ways };
}

/** Start-up writes no WAL, and would flatter an average, so the busiest two seconds are taken. */
function highestRate(readings: readonly Reading[]): number {
  const rates = readings.flatMap((from) => {
    const to = readings.find(({ seconds }) => seconds >= from.seconds + 2);
    return to ? (to.wal - from.wal) / (to.seconds - from.seconds) : [];
  });
  if (rates.length === 0) throw new Error('The run was too short to measure a rate');
  return Math.max(...rates);
}

export function walRateCase(scaled: Scaled): Case {
  const limit = scaled(10 * megabyte);
  const flag = ['--max-wal-rate', `${Number((limit / megabyte).toFixed(4))}MB`];
  const capped = (wal: WalCase, ...flags: string[]): Way => ({
    ...wayOf(wal, scaled, ...flag, ...flags),
    atMost: { busiestOverLimit: 1.2 },
    async beside(url, running) {
      const readings = await readUntilEnd(url, running);
      return {
        meanOverLimit: change(readings, 'wal') / change(readings, 'seconds') / limit,
        busiestOverLimit: highestRate(readings) / limit,
      };
    },
  });
  return {
    name: 'wal-rate',
    title: `WAL under \`${flag.join(' ')}\``,
    rounds: 1,
    ways: [
      capped({ name: 'one worker', migration: 'update' }),
      capped({ name: 'three workers', migration: 'update' }, '--workers', '3'),
      capped({ name: 'rows of 1 kB', migration: 'update', rows: 100_000, width: 32 }),
    ],
  };
}

import { strictEqual } from 'node:assert';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpus, totalmem } from 'node:os';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import pg from 'pg';
import { startEmbeddedServer } from '../dist/esm/embedded/embedded-server.js';
import { startDelayingProxy } from './delaying-proxy.js';

/** One program on a fresh copy of a dataset. */
export interface Case {
  name: string;
  /** SQL that makes the dataset. Cases with the same text share a template database. */
  dataset: string;
  /** Arguments for Node.js. */
  args: string[];
  /** A query, and the text that it must give afterwards. */
  expect: [query: string, result: string];
  /** Puts a proxy before the server, which adds this to each of the program's round trips. */
  roundTripMs?: number;
  exitCode?: number;
  /** Runs before the clock starts. */
  prepare?(url: string): Promise<unknown>;
  /** Runs beside the program until `running` is false, and gives figures of its own. */
  beside?(url: string, running: () => boolean): Promise<Record<string, number>>;
}

export type Figures = { seconds: number; megabytes: number } & Record<string, number>;

// Checkpoints and autovacuum are kept out of the runs: when they strike is luck, and it is the same
// work for all.
const server = await startEmbeddedServer({
  settings: {
    fsync: 'on',
    shared_buffers: '1GB',
    max_wal_size: '20GB',
    checkpoint_timeout: '1h',
    autovacuum: 'off',
  },
});
const urlOf = (name: string): string => Object.assign(new URL(server.url), { pathname: name }).href;
const templates = new Map<string, string>();

async function query(database: string, ...statements: string[]): Promise<string> {
  const client = await new pg.Client(urlOf(database)).connect();
  let last = '';
  for (const statement of statements) {
    last = (await client.query({ text: statement, rowMode: 'array' })).rows?.join(';') ?? '';
  }
  await client.end();
  return last;
}

export const machine = [
  `${cpus().length} cores (${cpus()[0]?.model})`,
  `${Math.round(totalmem() / 2 ** 30)} GiB`,
  `Node.js ${process.versions.node}`,
  `PostgreSQL ${await query('postgres', 'show server_version')}`,
].join(', ');

export function datamig(dir: string, ...args: string[]): string[] {
  return ['bin/datamig.js', ...args, '--dir', dir];
}

/** Runs a whole process to its end. */
export async function runProcess(args: string[], url: string, exitCode = 0): Promise<Figures> {
  const started = performance.now();
  const child = spawn(process.execPath, ['--require', './bench/peak-memory.cjs', ...args], {
    env: { ...process.env, DATABASE_URL: url },
    stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
  });
  const [[code], errors, peak] = await Promise.all([
    once(child, 'exit'),
    text(child.stdio[2] as Readable),
    text(child.stdio[3] as Readable),
  ]);
  strictEqual(code, exitCode, errors);
  return { seconds: (performance.now() - started) / 1000, megabytes: (Number(peak) * 1024) / 1e6 };
}

async function runCase(each: Case): Promise<Figures> {
  const { name, dataset, args, expect, exitCode, roundTripMs, prepare, beside } = each;
  if (!templates.has(dataset)) {
    templates.set(dataset, `template_${templates.size}`);
    await query('postgres', `create database ${templates.get(dataset)}`);
    await query(
      templates.get(dataset) as string,
      ...dataset.split(/;\n/),
      'vacuum (freeze, analyze)',
    );
  }
  await query(
    'postgres',
    'drop database if exists run with (force)',
    `create database run template ${templates.get(dataset)} strategy file_copy`,
  );
  await prepare?.(urlOf('run'));
  const proxy = roundTripMs ? await startDelayingProxy(urlOf('run'), roundTripMs) : undefined;
  let running = true;
  const besides = beside?.(urlOf('run'), () => running);
  const figures = await runProcess(args, proxy?.url ?? urlOf('run'), exitCode).finally(() => {
    proxy?.close();
    running = false;
  });
  const more = await besides;
  strictEqual(await query('run', expect[0]), expect[1], `${name} gave a wrong result`);
  return { ...figures, ...more };
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] as number;
}

/**
 * Runs the cases in turn, `rounds` times over, and prints the median of each figure; for memory,
 * the highest.
 */
export async function compare(title: string, rounds: number, cases: Case[]): Promise<Figures[]> {
  const runs = cases.map((): Figures[] => []);
  for (let round = 0; round < rounds; round += 1) {
    for (const [index, each] of cases.entries()) runs[index]?.push(await runCase(each));
  }
  const results = runs.map((own) => {
    const medians = Object.keys(own[0] ?? {}).map((key) => [
      key,
      median(own.map((figures) => figures[key] as number)),
    ]);
    return {
      ...Object.fromEntries(medians),
      megabytes: Math.max(...own.map(({ megabytes }) => megabytes)),
    } as Figures;
  });
  console.log(`\n${title} (${rounds === 1 ? 'one run' : `median of ${rounds}`})`);
  for (const [index, { seconds, megabytes, ...more }] of results.entries()) {
    const times = runs[index]?.map((figures) => figures.seconds) ?? [];
    const spread = `(${Math.min(...times).toFixed(2)} to ${Math.max(...times).toFixed(2)})`;
    const others = Object.entries(more).map(([key, value]) => `, ${key} ${value.toFixed(2)}`);
    console.log(
      `  ${cases[index]?.name.padEnd(36)} ${seconds.toFixed(2).padStart(7)} s ${spread}, ` +
        `${megabytes.toFixed(0)} MB${others.join('')}`,
    );
  }
  return results;
}

export function target(
  what: string,
  value: number,
  bound: 'at most' | 'at least',
  limit: number,
): void {
  const met = bound === 'at most' ? value <= limit : value >= limit;
  console.log(
    `  ${met ? 'met   ' : 'MISSED'} ${what}: ` +
      `${value.toFixed(value < 100 ? 2 : 0)} (${bound} ${limit})`,
  );
}

export const stopServer = server.stop;

import pg from 'pg';
import { startEmbeddedServer } from '../../src/embedded/embedded-server.js';

export interface BenchServer {
  version: string;
  /** Gives the URL of a new copy of the dataset, and drops the copy before it. */
  freshCopy(dataset: string): Promise<string>;
  /** What a query gives on the untouched dataset. */
  askOriginal(dataset: string, query: string): Promise<string>;
  stop(): Promise<void>;
}

// Checkpoints and autovacuum are kept out of the runs: when they strike is luck, and it is the same
// work for all. WAL files are kept for reuse, so that no run pays for the tidying after another.
const settings = {
  fsync: 'on',
  shared_buffers: '1GB',
  min_wal_size: '4GB',
  max_wal_size: '20GB',
  checkpoint_timeout: '1h',
  autovacuum: 'off',
};

export async function withClient<T>(
  url: string,
  use: (client: pg.Client) => Promise<T>,
): Promise<T> {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return await use(client);
  } finally {
    await client.end();
  }
}

/** Runs the statements one by one, and gives the rows of the last as text. */
export function ask(url: string, ...statements: string[]): Promise<string> {
  return withClient(url, async (client) => {
    let last = '';
    for (const text of statements) {
      const { rows = [] } = await client.query({ text, rowMode: 'array' });
      last = rows.join(';');
    }
    return last;
  });
}

/** DATAMIG_TEST_BINARIES names a folder with bin/initdb, as it does for the tests. */
export async function startBenchServer(): Promise<BenchServer> {
  const binaries = process.env.DATAMIG_TEST_BINARIES || undefined;
  const server = await startEmbeddedServer({ binaries, settings });
  const urlOf = (pathname: string): string => Object.assign(new URL(server.url), { pathname }).href;
  const templates = new Map<string, string>();
  const answers = new Map<string, string>();
  let made = 0;

  async function templateOf(dataset: string): Promise<string> {
    const known = templates.get(dataset);
    if (known) return known;
    made += 1;
    const name = `template_${made}`;
    await ask(server.url, `create database ${name}`);
    await ask(urlOf(name), ...dataset.split(';\n'), 'vacuum (freeze, analyze)');
    templates.set(dataset, name);
    return name;
  }

  return {
    version: (await ask(server.url, 'show server_version')).replace(/ .*/, ''),
    async freshCopy(dataset) {
      // Dropping comes first, since it spares the next checkpoint the pages of the last run.
      await ask(server.url, 'drop database if exists run with (force)');
      const template = await templateOf(dataset);
      await ask(server.url, `create database run template ${template} strategy file_copy`);
      return urlOf('run');
    },
    async askOriginal(dataset, query) {
      const template = await templateOf(dataset);
      const key = `${template} ${query}`;
      const answer = answers.get(key) ?? (await ask(urlOf(template), query));
      answers.set(key, answer);
      return answer;
    },
    stop: server.stop,
  };
}

// Starts a throwaway PostgreSQL, loads sample tables, and runs the real command line on them.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import pg from 'pg';
import { startEmbeddedServer } from '../dist/esm/embedded/embedded-server.js';

console.log('Starting an embedded PostgreSQL and loading scripts/sample-tables.sql');
const server = await startEmbeddedServer();
try {
  const client = await new pg.Client(server.url).connect();
  await client.query(readFileSync('scripts/sample-tables.sql', 'utf8'));
  await client.end();

  const canary = ['up --to suffix_things', 'up --undo --limit 100 --diff 2', 'status', 'down'];
  for (const command of ['up --dry-run --diff 1', ...canary, 'up', 'status']) {
    console.log(`\n$ datamig ${command}`);
    const args = ['bin/datamig.js', ...command.split(' '), '--database-url', server.url];
    const { status } = spawnSync(process.execPath, args, { stdio: 'inherit' });
    if (status === 0) continue;
    process.exitCode = status ?? 1;
    break;
  }
} finally {
  await server.stop();
}

import { spawnSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { expect } from 'vitest';
import { freePort, unprivilegedUser } from '../../src/embedded/embedded-server.js';
import type { TestDatabase } from './database.js';
import { project, start } from './project.js';
import { withParts } from './server.js';

export const pgbouncer = ['pgbouncer', '/usr/sbin/pgbouncer'].find(
  (path) => spawnSync(path, ['--version']).status === 0,
);

/** Starts PgBouncer in transaction mode before the database, for one test. */
export async function pooled(db: TestDatabase, size: number, connectQuery?: string) {
  const { hostname, port, username, password } = new URL(db.url);
  const listen = await freePort();
  const { cwd, write } = project(undefined);
  chmodSync(cwd, 0o755);
  write('users.txt', `"${username}" "${decodeURIComponent(password)}"\n`);
  const settings = {
    listen_addr: '127.0.0.1',
    listen_port: listen,
    unix_socket_dir: '',
    pool_mode: 'transaction',
    default_pool_size: size,
    server_round_robin: 1,
    auth_type: 'plain',
    auth_file: 'users.txt',
  };
  let server = `host=${hostname} port=${port}`;
  if (connectQuery) server += ` connect_query='${connectQuery.replaceAll("'", "''")}'`;
  write(
    'pgbouncer.ini',
    `[databases]\n* = ${server}\n[pgbouncer]\n${Object.entries(settings)
      .map((pair) => pair.join(' = '))
      .join('\n')}\n`,
  );
  const { output } = start(
    pgbouncer as string,
    [...(unprivilegedUser() ? ['-u', 'nobody'] : []), 'pgbouncer.ini'],
    cwd,
  );
  await expect.poll(() => output.stderr, { interval: 10 }).toContain('process up');
  return { url: withParts(db.url, { hostname: '127.0.0.1', port: String(listen) }) };
}

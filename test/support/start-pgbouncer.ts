import { spawn, spawnSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort, unprivilegedUser } from '../../src/embedded/embedded-server.js';
import { withParts } from './server.js';

export const pgbouncer = ['pgbouncer', '/usr/sbin/pgbouncer'].find(
  (path) => spawnSync(path, ['--version']).status === 0,
);

/** Starts PgBouncer in transaction mode. It hands out its `size` backends in turns. */
export async function startPgBouncer(url: string, size: number, connectQuery?: string) {
  if (!pgbouncer) throw new Error('pgbouncer is not installed');
  const { hostname, port, username, password } = new URL(url);
  const listen = await freePort();
  const cwd = mkdtempSync(join(tmpdir(), 'datamig-pgbouncer-'));
  chmodSync(cwd, 0o755);
  writeFileSync(join(cwd, 'users.txt'), `"${username}" "${decodeURIComponent(password)}"\n`);
  const settings = {
    listen_addr: '127.0.0.1',
    listen_port: listen,
    unix_socket_dir: '',
    pool_mode: 'transaction',
    default_pool_size: size,
    server_round_robin: 1,
    // By default it would turn clients away for 15 s after the server was down.
    server_login_retry: 1,
    auth_type: 'plain',
    auth_file: 'users.txt',
  };
  let server = `host=${hostname} port=${port}`;
  if (connectQuery) server += ` connect_query='${connectQuery.replaceAll("'", "''")}'`;
  const lines = Object.entries(settings).map((pair) => pair.join(' = '));
  writeFileSync(
    join(cwd, 'pgbouncer.ini'),
    `[databases]\n* = ${server}\n[pgbouncer]\n${lines.join('\n')}\n`,
  );

  const args = [...(unprivilegedUser() ? ['-u', 'nobody'] : []), 'pgbouncer.ini'];
  const child = spawn(pgbouncer, args, { cwd, stdio: ['ignore', 'ignore', 'pipe'] });
  await new Promise<void>((resolve, reject) => {
    let log = '';
    child.stderr.on('data', (text) => {
      log = (log + text).slice(-4000);
      if (log.includes('process up')) resolve();
    });
    child.on('close', () => reject(new Error(`PgBouncer has ended: ${log}`)));
  });
  return {
    url: withParts(url, { hostname: '127.0.0.1', port: String(listen) }),
    stop() {
      child.kill('SIGKILL');
      rmSync(cwd, { recursive: true });
    },
  };
}

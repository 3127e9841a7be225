import { execFileSync } from 'node:child_process';
import { appendFileSync, chmodSync, cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { type EmbeddedServer, unprivilegedUser } from '../../src/embedded/embedded-server.js';
import { startServer, withParts } from './server.js';

async function ask(url: string, text: string) {
  const client = await new pg.Client(url).connect();
  const { rows } = await client.query({ text, rowMode: 'array' }).finally(() => client.end());
  return rows[0]?.[0];
}

/** A streaming standby. The primary is stopped while its files are copied. */
export async function startStandby(primary: EmbeddedServer) {
  const server = await startServer({
    settings: { primary_conninfo: primary.url },
    async prepare(data) {
      rmSync(data, { recursive: true });
      await primary.control('stop');
      cpSync(join(primary.folder, 'data'), data, { recursive: true });
      await primary.control('start');
      writeFileSync(join(data, 'standby.signal'), '');
      chmodSync(data, 0o700);
      const user = unprivilegedUser();
      if (user) execFileSync('chown', ['-R', `${user.uid}:${user.gid}`, data]);
    },
  });
  const url = withParts(primary.url, { port: String(server.port) });

  return {
    url,
    port: server.port,
    control: server.control,
    stop: server.stop,
    /** It gets all that the primary has flushed so far, and then nothing more. */
    async fallBehind() {
      const end = await ask(primary.url, 'select pg_current_wal_flush_lsn()');
      const deadline = Date.now() + 60_000;
      while (!(await ask(url, `select pg_last_wal_receive_lsn() >= '${end}'`))) {
        if (Date.now() > deadline) throw new Error('The standby did not catch up');
        await setTimeout(10);
      }
      await server.control('stop');
    },
    /**
     * Takes the place and the address of the primary, which must be down. `inspect` sees it before
     * anyone else can.
     */
    async promote(inspect?: (url: string) => Promise<void>): Promise<EmbeddedServer> {
      await server.control('start');
      await server.control('promote');
      await inspect?.(url);
      appendFileSync(join(server.folder, 'data', 'postgresql.conf'), `port = ${primary.port}\n`);
      await server.control('restart');
      return { ...server, url: primary.url, port: primary.port };
    },
  };
}

import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';
import { sql, up } from 'datamig';
import { expect, onTestFinished, test } from 'vitest';
import { hasOpenssl, makeCertificates } from '../../support/certificates.js';
import { counters, increment } from '../../support/counters.js';
import { database } from '../../support/database.js';
import { failure, project } from '../../support/project.js';
import { withParts } from '../../support/server.js';

const tlsRequestCode = 80877103;

/** Ends TLS itself, hangs up on all else, and like a cloud's proxy needs to be told a name. */
async function startTlsOnlyProxy(url: string, folder: string, isDirect: boolean) {
  const { hostname, port } = new URL(url);
  const [key, cert] = ['key', 'crt'].map((end) => readFileSync(join(folder, `server.${end}`)));
  const ignoreErrors = (socket: Socket) => socket.on('error', () => undefined);
  const secure = createTlsServer({ key, cert }, (client) => {
    if (client.servername !== 'localhost') return void client.destroy();
    const server = ignoreErrors(connect(Number(port), hostname));
    ignoreErrors(client).pipe(server).pipe(client);
  });
  const negotiating = createServer((client) => {
    ignoreErrors(client).once('data', (data: Buffer) => {
      if (data.readInt32BE(4) !== tlsRequestCode) return void client.destroy();
      client.write('S');
      secure.emit('connection', client);
    });
  });
  const proxy = (isDirect ? secure : negotiating).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  onTestFinished(() => void proxy.close());
  return withParts(url, {
    hostname: 'localhost',
    port: String((proxy.address() as AddressInfo).port),
  });
}

test.skipIf(!hasOpenssl).for(['postgres', 'direct'])(
  'a cancel gets through a proxy that takes TLS only (sslnegotiation=%s)',
  async (negotiation) => {
    const db = await database(counters(1));
    const slow = increment({
      up: ({ once }) => [once(({ db }) => sql`select pg_sleep(50)`.execute(db))],
    });
    const { cwd } = project(undefined, { '1_slow': slow });
    makeCertificates(cwd);
    const url = await startTlsOnlyProxy(db.url, cwd, negotiation === 'direct');
    const databaseUrl = `${url}?sslrootcert=${cwd}/ca.crt&sslnegotiation=${negotiation}`;
    const cancel = new AbortController();

    const running = failure(up({ cwd, databaseUrl, cancelSignal: cancel.signal }));
    const pid = await db.backend("wait_event = 'PgSleep'");
    cancel.abort();

    expect((await running).code).toBe('INTERRUPTED');
    expect(
      await db.lines(
        `select pid from pg_stat_activity where pid = ${pid} and wait_event = 'PgSleep'`,
      ),
    ).toEqual([]);
  },
);

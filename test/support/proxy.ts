import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { withParts } from './server.js';

/** How the message starts that gives a new connection its backend's process ID. */
const backendKeyData = Buffer.from([0x4b, 0, 0, 0, 12]);

/** A loopback proxy to the test server that can end a connection at its most awkward moments. */
export async function startProxy(url: string) {
  const { hostname, port } = new URL(url);
  let armed: { when: 'before' | 'after'; marker: string } | undefined;
  let terminate: ((pid: number) => unknown) | undefined;
  let cuts = 0;
  const servers = new Set<Socket>();
  const silenced = new Set<Socket>();
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: hostname, port: Number(port), noDelay: true });
    servers.add(server);
    let [marked, muted] = [false, false];
    let held: Buffer[] | undefined;
    server.on('end', () => held && client.write(Buffer.concat(held)));
    for (const socket of [client, server]) {
      socket
        .on('error', () => undefined)
        .on('close', () => silenced.has(socket) || [client, server].map((each) => each.destroy()));
    }
    server.on('data', (data) => {
      if (terminate && data.includes(backendKeyData)) {
        terminate(data.readInt32BE(data.indexOf(backendKeyData) + backendKeyData.length));
        [held, terminate, cuts] = [[], undefined, cuts + 1];
      }
      if (held) held.push(data);
      else if (muted) client.destroy();
      else client.write(data);
    });
    client.on('data', (data) => {
      marked = armed !== undefined && (marked || data.includes(armed.marker));
      if (!armed || !marked || !data.includes('commit\0')) return server.write(data);
      muted = true;
      if (armed.when === 'after') server.write(data);
      else client.destroy();
      [armed, cuts] = [undefined, cuts + 1];
    });
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  return {
    url: withParts(url, {
      hostname: '127.0.0.1',
      port: String((proxy.address() as AddressInfo).port),
    }),
    /** Cuts at the next COMMIT of a transaction that has sent `marker`. */
    cutAtCommit(when: 'before' | 'after', marker: string) {
      armed = { when, marker };
    },
    /**
     * Has `end` terminate the next new backend, whose greeting and last words then reach the client
     * in one packet.
     */
    endAtStartUp(end: (pid: number) => unknown) {
      terminate = end;
    },
    /** Ends the backends of all open connections, and lets their clients hear nothing of it. */
    fallSilent() {
      for (const server of servers) {
        silenced.add(server);
        server.destroy();
      }
    },
    cuts: () => cuts,
    close: () => void proxy.close(),
  };
}

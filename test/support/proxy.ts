import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { withParts } from './server.js';

/** A loopback proxy to the test server that can cut a connection at a COMMIT, before or after the server gets it. */
export async function startProxy(url: string) {
  const { hostname, port } = new URL(url);
  let armed: { when: 'before' | 'after'; marker: string } | undefined;
  let cuts = 0;
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: hostname, port: Number(port), noDelay: true });
    let [marked, muted] = [false, false];
    for (const socket of [client, server]) {
      socket.on('error', () => undefined).on('close', () => [client, server].map((each) => each.destroy()));
    }
    server.on('data', (data) => (muted ? client.destroy() : client.write(data)));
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
    url: withParts(url, { hostname: '127.0.0.1', port: String((proxy.address() as AddressInfo).port) }),
    /** Cuts at the next COMMIT of a transaction that has sent `marker`. */
    cutAtCommit(when: 'before' | 'after', marker: string) {
      armed = { when, marker };
    },
    cuts: () => cuts,
    close: () => void proxy.close(),
  };
}

import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

export interface DelayingProxy {
  /** The URL that was given, with the proxy's port. */
  url: string;
  close(): void;
}

/**
 * A loopback proxy that makes a server seem far away. It holds back the answers by the whole round
 * trip, since timers cannot split a millisecond, and it does not limit the bandwidth.
 */
export async function startDelayingProxy(url: string, roundTripMs: number): Promise<DelayingProxy> {
  const { hostname, port } = new URL(url);
  const sockets = new Set<Socket>();
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: hostname, port: Number(port), noDelay: true });
    for (const socket of [client, server]) {
      sockets.add(socket);
      socket.on('error', () => undefined).on('close', () => sockets.delete(socket));
    }
    client.on('close', () => server.end()).pipe(server);
    // Timers of one length fire in the order in which they were set.
    server.on('data', (data) => setTimeout(() => client.write(data), roundTripMs));
    server.on('close', () => setTimeout(() => client.end(), roundTripMs));
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  const own = { hostname: '127.0.0.1', port: (proxy.address() as AddressInfo).port };
  return {
    url: Object.assign(new URL(url), own).href,
    close(): void {
      proxy.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

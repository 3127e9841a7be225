import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

export interface DelayingProxy {
  /** The URL that was given, with the proxy's port. */
  url: string;
  /** How often a client has sent something and then got an answer, summed over all connections. */
  roundTrips(): number;
  close(): void;
}

/**
 * A loopback proxy that makes a server seem far away. It holds back the answers by the whole round
 * trip, since timers cannot split a millisecond. Each chunk has a timer of its own, so the
 * bandwidth is not limited.
 *
 * Whatever a client sends before the next answer reaches it is one round trip, however many
 * statements that is. The delay is what tells the two apart: a client that does not wait has sent
 * everything by the time that the first answer is let through.
 */
export async function startDelayingProxy(url: string, roundTripMs: number): Promise<DelayingProxy> {
  const { hostname, port } = new URL(url);
  const sockets = new Set<Socket>();
  let roundTrips = 0;

  function relay(client: Socket): void {
    const server = connect({ host: hostname, port: Number(port), noDelay: true });
    for (const socket of [client, server]) {
      sockets.add(socket);
      socket.on('error', () => undefined).on('close', () => sockets.delete(socket));
    }
    let isWaiting = false;
    function answer(data: Buffer): void {
      if (isWaiting) roundTrips += 1;
      isWaiting = false;
      client.write(data);
    }
    client.on('data', (data) => {
      isWaiting = true;
      server.write(data);
    });
    client.on('close', () => server.end());
    // Timers of one length fire in the order in which they were set.
    server.on('data', (data) => setTimeout(answer, roundTripMs, data));
    server.on('close', () => setTimeout(() => client.end(), roundTripMs));
  }

  const proxy = createServer({ noDelay: true }, relay).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  const own = { hostname: '127.0.0.1', port: (proxy.address() as AddressInfo).port };
  return {
    url: Object.assign(new URL(url), own).href,
    roundTrips: () => roundTrips,
    close(): void {
      proxy.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

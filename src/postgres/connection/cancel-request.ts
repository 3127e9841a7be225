import { connect, isIP, type Socket } from 'node:net';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';

/** What pg knows of a connection but leaves out of its types. */
export interface Wire {
  host: string;
  port: number;
  processID: number;
  secretKey: number;
  ssl?: boolean | ConnectionOptions;
  sslNegotiation?: string;
  connection?: { stream?: { remoteAddress?: string; destroy(): void } };
}

/** The protocol's codes for these requests, which stand where a version number would. */
const cancelRequestCode = 80877102;
const tlsRequestCode = 80877103;

const patienceMs = 2000;

/**
 * Sends a cancel request the way that the connection itself went, since a proxy may take TLS only
 * and may route by the name in the handshake. Resolves once the other side has hung up.
 */
export function requestCancel(wire: Wire): Promise<void> {
  const request = packet(cancelRequestCode, wire.processID, wire.secretKey);
  return new Promise((resolve) => {
    const socket = openSocket(wire);
    const timer = setTimeout(() => socket.destroy(), patienceMs);
    const watch = (stream: Socket): Socket =>
      stream
        .on('error', () => undefined)
        .on('close', () => {
          clearTimeout(timer);
          resolve();
        });
    const sendEncrypted = (): void => {
      const secure = connectTls({ ...tlsOptions(wire), socket }, () => secure.write(request));
      watch(secure).resume();
    };
    watch(socket).once('connect', () => {
      if (!wire.ssl) {
        socket.resume().write(request);
      } else if (wire.sslNegotiation === 'direct') {
        sendEncrypted();
      } else {
        socket.write(packet(tlsRequestCode));
        socket.once('data', (answer) => {
          if (answer.toString() === 'S') sendEncrypted();
          else socket.destroy();
        });
      }
    });
  });
}

function packet(...numbers: number[]): Buffer {
  const buffer = Buffer.alloc(4 * (numbers.length + 1));
  for (const [index, number] of [buffer.length, ...numbers].entries()) {
    buffer.writeInt32BE(number | 0, 4 * index);
  }
  return buffer;
}

function openSocket({ host, port, connection }: Wire): Socket {
  if (host.startsWith('/')) return connect(`${host}/.s.PGSQL.${port}`);
  // The name may stand for several servers, or for another one by now.
  return connect(port, connection?.stream?.remoteAddress ?? host);
}

function tlsOptions({ host, ssl, sslNegotiation }: Wire): ConnectionOptions {
  const own = typeof ssl === 'object' ? ssl : {};
  return {
    host,
    ...own,
    // pg hides the key from a spread, to keep it out of logs.
    key: own.key,
    ...(!isIP(host) && { servername: host }),
    ...(sslNegotiation === 'direct' && { ALPNProtocols: ['postgresql'] }),
  };
}

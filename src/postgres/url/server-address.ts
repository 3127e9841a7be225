import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { type ConnectionParameters, invalidConnection, variables } from './parameters.js';

export interface ServerAddress {
  host: string;
  port: number;
  /** The name that the certificate must have, where `hostaddr` is connected to in place of it. */
  certificateName?: string | undefined;
  /** Whether no host was named, and `host` is the folder in which psql would find the socket. */
  isDefaultSocket?: boolean;
}

/**
 * libpq has one of these compiled in: the first in the packages of Linux distributions, and the
 * second elsewhere.
 */
const socketFolders = ['/var/run/postgresql', '/tmp'];

/** The one server that `host`, `hostaddr` and `port` name. */
export function serverAddress(parameters: ConnectionParameters): ServerAddress {
  for (const name of ['host', 'hostaddr', 'port']) {
    if (parameters[name]?.includes(',')) {
      throw refusal(
        name,
        'lists several servers, which is not supported',
        'Name only the primary.',
      );
    }
  }
  const { host, hostaddr } = parameters;
  const port = parsePort(parameters.port ?? '5432');
  if (hostaddr !== undefined) {
    if (!isIP(hostaddr)) throw refusal('hostaddr', 'is not an IP address', 'Give a name as host.');
    return { host: hostaddr, port, certificateName: host };
  }
  if (host?.startsWith('@')) {
    throw refusal(
      'host',
      'names an abstract socket, which is not supported',
      "Give a host or a socket's folder.",
    );
  }
  if (host !== undefined) return { host, port };
  const folder = socketFolders.find((candidate) => existsSync(`${candidate}/.s.PGSQL.${port}`));
  if (folder === undefined) return { host: 'localhost', port };
  return { host: folder, port, isDefaultSocket: true };
}

function parsePort(text: string): number {
  const port = Number(text);
  if (/^\s*\d+\s*$/.test(text) && port >= 1 && port <= 65_535) return port;
  throw refusal('port', 'is not a number from 1 to 65535', 'Correct it.');
}

function refusal(name: string, problem: string, hint: string): Error {
  return invalidConnection(
    `The connection parameter ${name} (or ${variables[name]}) ${problem}`,
    hint,
  );
}

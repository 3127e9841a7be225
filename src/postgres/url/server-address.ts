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

/** The servers that `host`, `hostaddr` and `port` name. Each may be a list with commas. */
export function serverAddresses(parameters: ConnectionParameters): ServerAddress[] {
  const [hosts = [], hostaddrs = [], ports = []] = ['host', 'hostaddr', 'port'].map((name) =>
    parameters[name]?.split(','),
  );
  const length = hostaddrs.length || hosts.length || 1;
  if (hosts.length > 0 && hosts.length !== length) {
    throw refusal('hostaddr', 'does not list as many servers as host', 'Give one for each host.');
  }
  if (ports.length > 1 && ports.length !== length) {
    const hint = 'Give one port for all, or one for each.';
    throw refusal('port', 'does not list as many servers as host', hint);
  }
  // An empty place in a list stands for the default.
  return Array.from({ length }, (_, index) =>
    serverAddress(
      hosts[index] || undefined,
      hostaddrs[index] || undefined,
      parsePort((ports[index] ?? ports[0]) || '5432'),
    ),
  );
}

export function isSocket({ host }: ServerAddress): boolean {
  return host.startsWith('/');
}

function serverAddress(
  host: string | undefined,
  hostaddr: string | undefined,
  port: number,
): ServerAddress {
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

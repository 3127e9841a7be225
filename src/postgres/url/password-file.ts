import { statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { readText } from '../../input/read-text.js';
import { LoginRefused } from './login-check.js';
import { isSocket, type ServerAddress } from './server-address.js';

interface Login {
  user?: string | undefined;
  database?: string | undefined;
}

const field = String.raw`((?:\\.|[^:\\])*)`;
const entry = new RegExp(`^${Array(5).fill(field).join(':')}`);

/** The password for one server, from the file that `passfile` names, or else from the usual one. */
export function passwordFromFile(
  passfile: string | undefined,
  server: ServerAddress,
  { user, database }: Login,
): string {
  const hosts = [server.host, server.certificateName];
  if (isSocket(server)) hosts.push('localhost');
  const wanted = [hosts, [String(server.port)], [database], [user]];
  const paths = [passfile, process.env.PGPASSFILE || usualFile()].flatMap((path) => path || []);
  for (const path of paths) {
    for (const line of linesOf(path)) {
      const [, ...fields] = entry.exec(line) ?? [];
      const values = fields.map((text) => text.replace(/\\(.)/g, '$1'));
      const isMatch = wanted.every((any, at) => fields[at] === '*' || any.includes(values[at]));
      if (isMatch && values[4]) return values[4];
    }
  }
  throw new LoginRefused(
    `the server asks for a password, and none is in the URL, PGPASSWORD or ${paths.join(' or ')}`,
  );
}

function usualFile(): string {
  if (process.platform !== 'win32') return join(homedir(), '.pgpass');
  return join(process.env.APPDATA ?? '', 'postgresql', 'pgpass.conf');
}

function linesOf(path: string): string[] {
  const file = statSync(path, { throwIfNoEntry: false });
  if (!file?.isFile()) return [];
  if (process.platform !== 'win32' && (file.mode & 0o077) !== 0) {
    throw new LoginRefused(`others have access to the password file ${path}; chmod it to 600`);
  }
  return readText(path)
    .split(/\r?\n/)
    .filter((line) => !line.startsWith('#'));
}

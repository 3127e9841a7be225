import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../errors/datamig-error.js';
import { readText } from '../../input/read-text.js';
import { type ConnectionParameters, invalidConnection } from './parameters.js';

/**
 * The parameters of a service. As in libpq, the first file that has the service gives all of them.
 */
export function readService(service: string, namedFile: string | undefined): ConnectionParameters {
  const { PGSERVICEFILE, PGSYSCONFDIR } = process.env;
  const named = namedFile || PGSERVICEFILE;
  const paths = [named || usersFile()];
  if (PGSYSCONFDIR) paths.push(join(PGSYSCONFDIR, 'pg_service.conf'));
  for (const path of paths) {
    if (path !== named && !existsSync(path)) continue;
    const parameters = findService(path, service);
    if (parameters) return parameters;
  }
  // The system's folder is compiled into libpq, and a guess at it could find the file of another
  // installation.
  throw invalidConnection(
    `The service "${service}" (from service or PGSERVICE) is not defined in ${paths.join(' or ')}`,
    'Set PGSERVICEFILE to the file that defines it, ' +
      'or PGSYSCONFDIR to what pg_config --sysconfdir prints.',
  );
}

function usersFile(): string {
  if (process.platform === 'win32') {
    return join(process.env.APPDATA ?? '', 'postgresql', '.pg_service.conf');
  }
  return join(homedir(), '.pg_service.conf');
}

function findService(path: string, service: string): ConnectionParameters | undefined {
  const lines = readLines(path);
  const header = lines.findIndex((line) => line.startsWith(`[${service}]`));
  if (header === -1) return undefined;
  const parameters: ConnectionParameters = {};
  for (const [index, line] of lines.entries()) {
    if (index <= header || line === '' || line.startsWith('#')) continue;
    if (line.startsWith('[')) break;
    const [, name, value = ''] = /^(\w+)=(.*)$/.exec(line) ?? [];
    if (name === undefined || name === 'service') {
      // The line is not shown, since it may hold a password.
      throw invalidConnection(
        `Line ${index + 1} of the service file ${path} cannot be used`,
        'Write name=value with no spaces around the =. ' +
          'LDAP lookups and nested services are not supported.',
      );
    }
    // Unlike in a URL, the first of a repeated parameter counts.
    parameters[name] ??= value;
  }
  return parameters;
}

function readLines(path: string): string[] {
  try {
    return readText(path)
      .split('\n')
      .map((line) => line.trim());
  } catch (error) {
    throw invalidConnection(
      `Cannot read the service file ${path}: ${messageOf(error)}`,
      'Correct the file or PGSERVICEFILE.',
    );
  }
}

import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import tls, { type ConnectionOptions, type SecureVersion } from 'node:tls';
import { messageOf } from '../../errors/datamig-error.js';
import { type ConnectionParameters, invalidConnection, unknownValue } from './parameters.js';

const versions: readonly SecureVersion[] = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'];

const fileVariables = {
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslcrl: 'PGSSLCRL',
  sslcrldir: 'PGSSLCRLDIR',
};

/** The files that the PGSSL* variables name. As in libpq, one that is missing is passed over. */
export function filesFromEnvironment(): ConnectionParameters {
  const parameters: ConnectionParameters = {};
  for (const [name, variable] of Object.entries(fileVariables)) {
    const path = process.env[variable];
    if (path && (path === 'system' || existsSync(path))) parameters[name] = path;
  }
  return parameters;
}

/** The certificates, keys and protocol versions that the parameters name, as Node.js takes them. */
export function tlsMaterial(parameters: ConnectionParameters): ConnectionOptions {
  const { sslrootcert, sslcert, sslkey, sslpassword, sslcertmode } = parameters;
  const sendsCertificate = sslcertmode !== 'disable';
  const crl = revocationLists(parameters);
  const minVersion = versionOf(parameters, 'ssl_min_protocol_version');
  const maxVersion = versionOf(parameters, 'ssl_max_protocol_version');
  return {
    ...(sslrootcert === 'system' && systemAuthorities()),
    ...(sslrootcert && sslrootcert !== 'system' && { ca: read('sslrootcert', sslrootcert) }),
    ...(sendsCertificate && sslcert && { cert: read('sslcert', sslcert) }),
    ...(sendsCertificate && sslkey && { key: read('sslkey', sslkey) }),
    ...(sslpassword && { passphrase: sslpassword }),
    ...(crl.length > 0 && { crl }),
    ...(minVersion && { minVersion }),
    ...(maxVersion && { maxVersion }),
  };
}

/** Before version 22.15, Node.js cannot read the system's store, and its own list stands in. */
function systemAuthorities(): ConnectionOptions {
  const { SSL_CERT_FILE } = process.env;
  if (SSL_CERT_FILE) return { ca: read('SSL_CERT_FILE', SSL_CERT_FILE) };
  const readStore: ((store: string) => string[]) | undefined = Reflect.get(
    tls,
    'getCACertificates',
  );
  const system = readStore?.('system') ?? [];
  if (system.length === 0) return {};
  return { ca: [...system, ...(readStore?.('extra') ?? [])] };
}

function revocationLists({ sslcrl, sslcrldir }: ConnectionParameters): string[] {
  const lists: string[] = [];
  if (sslcrl && existsSync(sslcrl)) lists.push(read('sslcrl', sslcrl));
  if (!sslcrldir || !existsSync(sslcrldir)) return lists;
  // These are the names that `openssl rehash` gives to revocation lists.
  const names = readdirSync(sslcrldir).filter((name) => /\.r\d+$/.test(name));
  return [...lists, ...names.map((name) => read('sslcrldir', join(sslcrldir, name)))];
}

function versionOf(parameters: ConnectionParameters, name: string): SecureVersion | undefined {
  const given = parameters[name]?.toLowerCase();
  if (!given) return undefined;
  const version = versions.find((known) => known.toLowerCase() === given);
  if (!version) throw unknownValue(name, versions);
  return version;
}

function read(parameter: string, path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    const reason = `The file that ${parameter} names cannot be read: ${messageOf(error)}`;
    throw invalidConnection(reason, 'Correct its path.');
  }
}

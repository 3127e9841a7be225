import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type pg from 'pg';
import { parse, toClientConfig } from 'pg-connection-string';
import { messageOf } from '../../errors/datamig-error.js';
import { type ConnectionParameters, invalidConnection } from './parameters.js';

type Tls = pg.ClientConfig['ssl'];

const tlsParameters = [
  'ssl',
  'sslmode',
  'sslcert',
  'sslkey',
  'sslrootcert',
  'sslnegotiation',
  'uselibpqcompat',
];

/**
 * pg's `ssl` option, from the parameters and the config's own. Undefined leaves it to PGSSLMODE.
 */
export function tlsOption(
  parameters: ConnectionParameters,
  configured: Tls,
  certificateName?: string,
): Tls {
  const ssl = mergeTls(parseTls(parameters), configured);
  if (certificateName === undefined) return ssl;
  const effective = ssl ?? parseTls({ sslmode: process.env.PGSSLMODE ?? '' });
  if (!effective) return effective;
  // Node checks the certificate against `host` where no `servername` is sent, and that may not be
  // an address.
  const field = isIP(certificateName) ? 'host' : 'servername';
  return { [field]: certificateName, ...fieldsOf(effective) };
}

function parseTls(parameters: ConnectionParameters): Tls {
  const given = tlsParameters.filter((name) => parameters[name]);
  const query = new URLSearchParams(
    given.map((name): [string, string] => [name, parameters[name] ?? '']),
  );
  // pg takes these three for verify-full, and prints a long warning about it.
  if (
    !query.has('uselibpqcompat') &&
    ['prefer', 'require', 'verify-ca'].includes(parameters.sslmode ?? '')
  ) {
    query.set('sslmode', 'verify-full');
  }
  try {
    const parsed = parse(`postgres://host?${query}`);
    if (parsed.ssl === 'no-verify') return { rejectUnauthorized: false };
    if (typeof parsed.ssl === 'string') return parsed.ssl !== 'false';
    return toClientConfig(parsed).ssl;
  } catch (error) {
    if (error instanceof Error && 'code' in error) {
      const reason = `A file that the database URL names cannot be read: ${messageOf(error)}`;
      throw invalidConnection(reason, 'Correct its path.');
    }
    throw invalidConnection(
      `The URL's TLS parameters cannot be used: ${messageOf(error)}`,
      'Correct them.',
    );
  }
}

/** pg lets `sslmode` in a URL replace the whole `ssl` option, which silently drops a CA. */
function mergeTls(fromUrl: Tls, configured: Tls): Tls {
  if (fromUrl === undefined || configured === undefined) return fromUrl ?? configured;
  const left = fieldsOf(fromUrl);
  const right = fieldsOf(configured);
  const hasTwoAuthorities = left.ca && right.ca && String(left.ca) !== String(right.ca);
  if (Boolean(fromUrl) !== Boolean(configured) || hasTwoAuthorities) {
    throw invalidConnection(
      "The URL's TLS parameters contradict connection.ssl in the config",
      'Keep the TLS settings in one of the two places.',
    );
  }
  if (!fromUrl) return false;
  if (!right.ca) return { ...left, ...right };
  return { ...left, ...right, rejectUnauthorized: right.rejectUnauthorized ?? true };
}

function fieldsOf(ssl: Tls): ConnectionOptions {
  return typeof ssl === 'object' ? ssl : {};
}

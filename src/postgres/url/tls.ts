import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type pg from 'pg';
import { type ConnectionParameters, invalidConnection, unknownValue } from './parameters.js';
import { filesFromEnvironment, tlsMaterial } from './tls-files.js';

export type Tls = NonNullable<pg.ClientConfig['ssl']>;

/** libpq's values of `sslmode`, and pg's own `no-verify`. */
const modes = [
  'disable',
  'allow',
  'prefer',
  'require',
  'verify-ca',
  'verify-full',
  'no-verify',
] as const;

type TlsMode = (typeof modes)[number];

const unchecked = { rejectUnauthorized: false };
const anyName = { checkServerIdentity: (): undefined => undefined };

/** The values of pg's `ssl` option to try in turn, from the parameters and the config's own. */
export function tlsChoices(given: ConnectionParameters, config: pg.ClientConfig): Tls[] {
  const configured = config.ssl;
  const named = namedMode(given);
  if (configured !== undefined) {
    if (named === undefined) return [configured];
    // The config's `ssl` settles what `allow` and `prefer` leave open.
    if (isOptional(named) && !configured) return [false];
    const mode = isOptional(named) ? 'require' : named;
    return [mergeTls(optionsFor(mode, given, fieldsOf(configured)), configured)];
  }
  const parameters = { ...filesFromEnvironment(), ...given };
  const mode = named ?? defaultMode(parameters, config);
  if (!isOptional(mode)) return [optionsFor(mode, parameters)];
  if (
    (given.sslnegotiation || config.sslnegotiation || process.env.PGSSLNEGOTIATION) === 'direct'
  ) {
    return [optionsFor('require', parameters)];
  }
  const encrypted = optionsFor(mode, parameters);
  return mode === 'prefer' ? [encrypted, false] : [false, encrypted];
}

/** Has the certificate checked against `name`, where `hostaddr` is connected to in place of it. */
export function withCertificateName(ssl: Tls, name: string | undefined): Tls {
  if (!ssl || name === undefined) return ssl;
  // Node checks the certificate against `host` where no `servername` is sent, and that may not be
  // an address.
  const field = isIP(name) ? 'host' : 'servername';
  return { [field]: name, ...fieldsOf(ssl) };
}

function isOptional(mode: TlsMode): boolean {
  return mode === 'allow' || mode === 'prefer';
}

/** As in pg, a file or a value that is not known asks for the strictest mode. */
function namedMode(parameters: ConnectionParameters): TlsMode | undefined {
  const { ssl, sslmode, sslcert, sslkey, sslrootcert, sslnegotiation } = parameters;
  if (sslrootcert === 'system' && sslmode && sslmode !== 'verify-full') {
    throw invalidConnection(
      'sslrootcert=system needs sslmode=verify-full, since anyone can get a public certificate',
      'Set sslmode=verify-full, or take sslmode out.',
    );
  }
  if (sslmode) return modes.find((mode) => mode === sslmode) ?? 'verify-full';
  if (sslcert || sslkey || sslrootcert) return 'verify-full';
  if (ssl === '0' || ssl === 'false') return 'disable';
  if (ssl === 'no-verify') return ssl;
  if (ssl || sslnegotiation === 'direct') return 'verify-full';
  return undefined;
}

function defaultMode({ sslrootcert }: ConnectionParameters, config: pg.ClientConfig): TlsMode {
  const { PGSSLMODE } = process.env;
  const mode = modes.find((known) => known === PGSSLMODE);
  if (mode) return mode;
  if (PGSSLMODE) throw unknownValue('sslmode (or PGSSLMODE)', modes);
  // A stream of the caller's own, such as a cloud's connector, sees to the encryption itself.
  if (config.stream) return 'disable';
  return sslrootcert === 'system' ? 'verify-full' : 'prefer';
}

function optionsFor(
  mode: TlsMode,
  parameters: ConnectionParameters,
  configured: ConnectionOptions = {},
): Tls {
  if (mode === 'disable') return false;
  const material = tlsMaterial(parameters);
  // A public authority vouches for anyone, so with those the name is always checked.
  if (parameters.sslrootcert === 'system' && mode !== 'no-verify') return material;
  const hasAuthority = Boolean(material.ca ?? configured.ca);
  const asInLibpq = { ...material, ...(hasAuthority ? anyName : unchecked) };
  switch (mode) {
    case 'no-verify':
      return { ...material, ...unchecked };
    case 'allow':
    case 'prefer':
      return asInLibpq;
    // pg checks the certificate in this mode, and those who rely on that must not lose it unawares.
    case 'require':
      return parameters.uselibpqcompat === 'true' ? asInLibpq : material;
    case 'verify-ca':
      return hasAuthority ? asInLibpq : material;
    case 'verify-full':
      return material;
  }
}

/** pg lets `sslmode` in a URL replace the whole `ssl` option, which silently drops a CA. */
function mergeTls(fromUrl: Tls, configured: Tls): Tls {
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

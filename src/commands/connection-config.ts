import type pg from 'pg';
import { parse } from 'pg-connection-string';
import { DatamigError, messageOf } from '../errors/datamig-error.js';
import type { Config } from './config.js';

function invalid(reason: string, hint: string): DatamigError {
  return new DatamigError('INVALID_CONFIG', reason, { hint });
}

export function noDatabase(): DatamigError {
  return invalid(
    'No database is configured',
    'Give --database-url, set DATABASE_URL (a .env file is read), or set databaseUrl in the config.',
  );
}

/** Options for pg, from the flag, the config, DATABASE_URL or the PG* variables; undefined where none names a database. */
export function connectionConfig(flag: string | undefined, config: Config): pg.ClientConfig | undefined {
  const { databaseUrl, connection = {} } = config;
  const { connectionString, ...options } = connection;
  const configured = databaseUrl ?? connectionString;
  const hasAddress = Boolean(options.host || options.database);
  const url = flag ?? configured ?? (hasAddress ? undefined : process.env.DATABASE_URL || undefined);
  const hasVariables = ['PGHOST', 'PGPORT', 'PGDATABASE', 'PGUSER'].some((name) => process.env[name]);
  if ('databaseUrl' in config && (flag ?? configured) === undefined && !hasAddress && (url || hasVariables)) {
    throw invalid(
      "The config's databaseUrl is undefined, and the environment names a database that may be another",
      'Set the variable that the config reads, or take databaseUrl out of it.',
    );
  }
  if (url === undefined) return hasAddress || hasVariables ? options : undefined;
  const { ssl, ...fromUrl } = parseUrl(url.trim());
  // The credentials of the config's own database must not be sent to another.
  const own = flag !== undefined && (hasAddress || configured !== undefined) && flag !== configured ? {} : options;
  const merged = { ...own, ...fromUrl, ssl: mergeTls(ssl, options.ssl) };
  return typeof own.password === 'function' ? { ...merged, password: own.password } : merged;
}

/** pg lets `sslmode` in a URL replace the whole `ssl` option, which silently drops a CA. */
function mergeTls(fromUrl: pg.ClientConfig['ssl'], configured: pg.ClientConfig['ssl']): pg.ClientConfig['ssl'] {
  if (fromUrl === undefined || configured === undefined) return fromUrl ?? configured;
  const [left, right] = [fromUrl, configured].map((ssl) => (typeof ssl === 'object' ? ssl : {}));
  if (Boolean(fromUrl) !== Boolean(configured) || (left?.ca && right?.ca && String(left.ca) !== String(right.ca))) {
    throw invalid(
      "The URL's TLS parameters contradict connection.ssl in the config",
      'Keep the TLS settings in one of the two places.',
    );
  }
  return fromUrl && { ...left, ...right, ...(right?.ca && { rejectUnauthorized: right.rejectUnauthorized ?? true }) };
}

/** No message here repeats the URL: when it is malformed, there is no telling which part is the password. */
function parseUrl(url: string): pg.ClientConfig {
  if (!/^(postgres(ql)?|socket):/i.test(url)) {
    throw invalid(
      'The database URL must start with postgres://',
      'Write it as postgres://user:password@host:5432/database, with no quotes around it.',
    );
  }
  if (/\$\{\w+\}/.test(url))
    throw invalid(
      'The database URL names a variable that was not expanded',
      'Write the value out, or build the URL in the config.',
    );
  const rest = url.replace(/^\w+:\/*/, '');
  const credentials = /^[^?]*\/[^?@]*\?\w+=[^#]*$/.test(rest) ? rest.replace(/\?.*/, '') : rest;
  const userinfo = credentials.slice(0, Math.max(credentials.lastIndexOf('@'), 0));
  const encodingHint =
    'Percent-encode it: # is %23, / is %2F, ? is %3F, % is %25 and @ is %40. Or leave it out and set PGPASSWORD.';
  if (/[#/?]|%(?![\da-f]{2})/i.test(userinfo))
    throw invalid('The password in the database URL has characters that must be encoded', encodingHint);
  try {
    // pg takes these three for verify-full, and prints a long warning about it.
    const strict = url.includes('uselibpqcompat=')
      ? url
      : url.replace(/([?&]sslmode=)(prefer|require|verify-ca)\b/, '$1verify-full');
    const { sslmode: _, connect_timeout: seconds, port, ...parsed } = parse(strict);
    const given = Object.entries({ ...parsed, port: Number(port), connectionTimeoutMillis: Number(seconds) * 1000 });
    return Object.fromEntries(given.filter(([, value]) => value || value === false));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT' || code === 'EACCES')
      throw invalid(`A file that the database URL names cannot be read: ${messageOf(error)}`, 'Correct its path.');
    throw invalid(
      'The database URL is not a valid URL',
      `Check its host and port. If the password has special characters: ${encodingHint}`,
    );
  }
}

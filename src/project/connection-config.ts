import type { DatamigError } from '../errors/datamig-error.js';
import type { Config } from '../options/config-type.js';
import { invalidConnection } from '../postgres/url/parameters.js';
import { parseUrl } from '../postgres/url/parse-url.js';
import { type ConnectionConfig, resolveConnection } from '../postgres/url/resolve-connection.js';

const addressVariables = ['PGHOST', 'PGHOSTADDR', 'PGPORT', 'PGDATABASE', 'PGUSER', 'PGSERVICE'];

export function noDatabase(): DatamigError {
  return invalidConnection(
    'No database is configured',
    'Give --database-url, set DATABASE_URL (a .env file is read), ' +
      'or set databaseUrl in the config.',
  );
}

/**
 * The database that the flag, the config, DATABASE_URL or the PG* variables name; undefined where
 * none does.
 */
export function connectionConfig(
  flag: string | undefined,
  config: Config,
): ConnectionConfig | undefined {
  const { connectionString, ...options } = config.connection ?? {};
  const configuredUrl = config.databaseUrl ?? connectionString;
  const hasAddress = Boolean(options.host || options.database);
  if (flag !== undefined) {
    const namesAnother = (hasAddress || configuredUrl !== undefined) && flag !== configuredUrl;
    // The credentials of the config's own database must not be sent to another.
    return resolveConnection(parseUrl(flag.trim()), namesAnother ? { ssl: options.ssl } : options);
  }
  if (configuredUrl !== undefined) {
    return resolveConnection(parseUrl(configuredUrl.trim()), options);
  }
  if (hasAddress) return resolveConnection({}, options);

  const url = process.env.DATABASE_URL;
  if (!url && !addressVariables.some((name) => process.env[name])) return undefined;
  if ('databaseUrl' in config) {
    throw invalidConnection(
      "The config's databaseUrl is undefined, " +
        'and the environment names a database that may be another',
      'Set the variable that the config reads, or take databaseUrl out of it.',
    );
  }
  return resolveConnection(url ? parseUrl(url.trim()) : {}, options);
}

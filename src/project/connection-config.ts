import type { DatamigError } from '../errors/datamig-error.js';
import type { Config } from '../options/config-type.js';
import { type ConnectionParameters, invalidConnection } from '../postgres/url/parameters.js';
import { parseUrl } from '../postgres/url/parse-url.js';
import { type ConnectionConfig, resolveConnection } from '../postgres/url/resolve-connection.js';
import { expandVariables } from './expand-variables.js';
import { addressVariables, namesDatabase } from './named-database.js';

export function noDatabase(): DatamigError {
  return invalidConnection(
    'No database is configured',
    'Give --database-url, set DATABASE_URL (in the shell, .env or the file of --env-file), ' +
      'or set databaseUrl in the config.',
  );
}

export function configuredUrlOf({ databaseUrl, connection }: Config): string | undefined {
  return databaseUrl ?? connection?.connectionString;
}

export function hasAddress({ connection }: Config): boolean {
  return Boolean(connection?.host || connection?.database);
}

/**
 * The database that the flag, the config, DATABASE_URL or the PG* variables name; undefined where
 * none does.
 */
export function connectionConfig(
  flag: string | undefined,
  config: Config,
): ConnectionConfig | undefined {
  const { connectionString: _, ...options } = config.connection ?? {};
  const configuredUrl = configuredUrlOf(config);
  if (flag !== undefined) {
    const namesAnother =
      (hasAddress(config) || configuredUrl !== undefined) && flag !== configuredUrl;
    // The credentials of the config's own database must not be sent to another.
    return resolveConnection(parseUrl(flag.trim()), namesAnother ? { ssl: options.ssl } : options);
  }
  if (configuredUrl !== undefined) {
    return resolveConnection(readUrl('databaseUrl', configuredUrl), options);
  }
  if (hasAddress(config)) return resolveConnection({}, options);

  if (!namesDatabase(process.env)) return undefined;
  if ('databaseUrl' in config) {
    throw invalidConnection(
      "The config's databaseUrl is undefined, " +
        'and the environment names a database that may be another',
      'Set the variable that the config reads, or take databaseUrl out of it. ' +
        'To read a file before the config loads, give --env-file.',
    );
  }
  const url = process.env.DATABASE_URL;
  if (url) return resolveConnection(readUrl('DATABASE_URL', url), options);
  // Those of the files have been expanded already, so this only reports a variable that is unset.
  for (const name of addressVariables) expandVariables(name, process.env[name] ?? '', process.env);
  return resolveConnection({}, options);
}

function readUrl(setting: string, written: string): ConnectionParameters {
  const url = expandVariables(setting, written.trim(), process.env).trim();
  if (url.includes('\uFFFD')) {
    throw invalidConnection(
      `${setting} has a character that was not valid UTF-8`,
      'Save the file that it comes from as UTF-8.',
    );
  }
  return parseUrl(url);
}

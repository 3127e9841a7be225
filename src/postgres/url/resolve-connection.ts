import { userInfo } from 'node:os';
import type pg from 'pg';
import {
  assertNoneIgnored,
  type ConnectionParameters,
  invalidConnection,
  parametersFromEnvironment,
  variables,
} from './parameters.js';
import { type Route, routesByServer } from './routes.js';
import { serverAddresses } from './server-address.js';
import { readService } from './service-file.js';
import { type UrlSchemas, urlSchemas } from './url-schemas.js';

/** Options for pg, and what pg has no option for. */
export interface ConnectionConfig extends pg.ClientConfig {
  schemas?: UrlSchemas | undefined;
  /** The routes to each server. Without them, the other options name the one server. */
  servers?: Route[][];
  /** What to try in their place if the first connection is not let in. */
  fallback?: Route[][];
}

/** Parameters that pg takes as they are. The rest tune other drivers, and pick no database. */
const passedOn = [
  'password',
  'options',
  'application_name',
  'fallback_application_name',
  'client_encoding',
  'sslnegotiation',
  'enableChannelBinding',
  'statement_timeout',
  'lock_timeout',
  'idle_in_transaction_session_timeout',
  'query_timeout',
  'connectionTimeoutMillis',
  'keepAliveInitialDelayMillis',
];

/**
 * Each parameter comes from the URL, else the config's options, else the service, else its PG*
 * variable.
 */
export function resolveConnection(
  fromUrl: ConnectionParameters,
  configured: pg.ClientConfig,
): ConnectionConfig {
  const fromEnvironment = parametersFromEnvironment();
  const service = fromUrl.service ?? fromEnvironment.service;
  const fromService = service ? readService(service, fromUrl.servicefile) : {};
  const parameters = {
    ...fromEnvironment,
    ...fromService,
    ...parametersOf(configured),
    ...fromUrl,
  };
  assertNoneEmpty(parameters);
  assertNoneIgnored(parameters);
  const addresses = serverAddresses(parameters);
  const user = parameters.user ?? systemUser();
  const config: ConnectionConfig = {
    ...optionsOf(fromEnvironment),
    ...optionsOf(fromService),
    ...configured,
    ...optionsOf(fromUrl),
    user,
    database: parameters.dbname ?? user,
    schemas: urlSchemas(parameters),
  };
  if (typeof configured.password === 'function') config.password = configured.password;
  // An empty value overrides PGOPTIONS, but pg would take it for no value.
  if (parameters.options === '' && process.env.PGOPTIONS) config.options = ' ';
  const servers = routesByServer(addresses, parameters, config);
  const [first] = addresses;
  if (addresses.length > 1 || !first?.isDefaultSocket) return { ...config, servers };
  // Other Node.js programs take no host to mean localhost, where a server often lets in users that
  // its socket does not.
  const localhost = { host: 'localhost', port: first.port };
  return { ...config, servers, fallback: routesByServer([localhost], parameters, config) };
}

function parametersOf({ host, port, user, database }: pg.ClientConfig): ConnectionParameters {
  const given = Object.entries({ host, port, user, dbname: database }).filter(([, value]) => value);
  return Object.fromEntries(given.map(([name, value]) => [name, String(value)]));
}

function optionsOf(parameters: ConnectionParameters): pg.ClientConfig {
  const given = passedOn.filter((name) => parameters[name]);
  const options: pg.ClientConfig = Object.fromEntries(
    given.map((name) => [name, parameters[name]]),
  );
  const seconds = Number(parameters.connect_timeout);
  if (seconds > 0) options.connectionTimeoutMillis = seconds * 1000;
  return options;
}

/**
 * libpq takes an empty value for its built-in default, and pg for no value, so they would reach
 * different places.
 */
function assertNoneEmpty(parameters: ConnectionParameters): void {
  const empty = Object.keys(variables).find((name) => parameters[name] === '');
  if (empty) {
    throw invalidConnection(
      `The connection parameter ${empty} is empty`,
      'Give it a value, or take it out.',
    );
  }
}

/** libpq asks the system, where pg would believe $USER. */
function systemUser(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    // A container can run under an id that has no user.
    return undefined;
  }
}

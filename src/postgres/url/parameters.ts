import { DatamigError } from '../../errors/datamig-error.js';

/** Connection parameters by libpq's names, with the names of other drivers among them. */
export type ConnectionParameters = Record<string, string>;

export function invalidConnection(reason: string, hint: string): DatamigError {
  return new DatamigError('INVALID_CONFIG', reason, { hint });
}

export function unknownValue(name: string, known: Iterable<string>): DatamigError {
  const hint = `Use one of ${[...known].join(', ')}.`;
  return invalidConnection(`The connection parameter ${name} has a value that is not known`, hint);
}

/** The variables that say where to connect. pg itself reads those for the password and options. */
export const variables: Readonly<Record<string, string>> = {
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  service: 'PGSERVICE',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
};

/** The variables that say how to connect, other than those for TLS. */
const loginVariables: Readonly<Record<string, string>> = {
  channel_binding: 'PGCHANNELBINDING',
  require_auth: 'PGREQUIREAUTH',
  requirepeer: 'PGREQUIREPEER',
  gssencmode: 'PGGSSENCMODE',
  connect_timeout: 'PGCONNECT_TIMEOUT',
};

export function parametersFromEnvironment(): ConnectionParameters {
  const parameters: ConnectionParameters = {};
  for (const [name, variable] of Object.entries({ ...variables, ...loginVariables })) {
    const value = process.env[variable];
    if (value) parameters[name] = value;
  }
  return parameters;
}

/**
 * What other drivers, or a slip of the hand, call a parameter. Case and punctuation are left out.
 */
const otherSpellings: Readonly<Record<string, RegExp>> = {
  dbname: /^(pg)?(db|database)(name)?$|^(initial)?catalog$/,
  host: /^(pg)?(host|server)(s|name)?$|^(unix)?sock(et)?(path|dir)?$|^(connectionstring|dsn|url)$/,
  hostaddr: /^(pg)?hostaddr(ess)?$/,
  port: /^(pg)?port(s|number)?$/,
  user: /^(pg)?user(name|id)?$|^role$/,
  service: /^(pg)?service(name)?$/,
  options: /^(pg)?options$/,
  schema: /^(current|default|db)?schemas?(name)?$|searchpath$/,
  target_session_attrs: /^target(sessionattr(ibute)?s|servertype)$/,
};

const understood = [
  'currentSchema',
  'search_path',
  'searchPath',
  'targetServerType',
  ...Object.keys(otherSpellings),
];

/** Refuses a parameter that seems to pick a database or a schema and would have no effect. */
export function assertNoneIgnored(parameters: ConnectionParameters): void {
  for (const [name, value] of Object.entries(parameters)) {
    if (understood.includes(name)) continue;
    const letters = name.toLowerCase().replace(/[^a-z]/g, '');
    const meant = Object.keys(otherSpellings).find((known) => otherSpellings[known]?.test(letters));
    if (meant === undefined || value === '' || value === parameters[meant]) continue;
    throw invalidConnection(
      `The connection parameter ${name} is not supported, ` +
        'and without it another database or schema may be reached',
      `Write it as ${meant}, or take it out.`,
    );
  }
}

import { variables as variableByParameter } from '../postgres/url/parameters.js';
import { parseUrl } from '../postgres/url/parse-url.js';
import { expandVariables, type Variables } from './expand-variables.js';

export const addressVariables: readonly string[] = [
  'PGHOST',
  'PGHOSTADDR',
  'PGPORT',
  'PGDATABASE',
  'PGUSER',
  'PGSERVICE',
];

/** Each of these names a database by itself. */
export const namingVariables: readonly string[] = ['DATABASE_URL', ...addressVariables];

/** The user is among them, since some hosts pick the database by it. */
const identifying = [
  ...['host', 'hostaddr', 'port', 'dbname', 'user', 'service', 'options'],
  ...['schema', 'currentSchema', 'search_path', 'searchPath'],
];

export function namesDatabase(variables: Variables): boolean {
  return namingVariables.some((name) => variables[name]);
}

/**
 * A text that is the same for two URLs or environments if they lead to the same place, whatever
 * their passwords and tuning. It is only for comparing, and must not be printed.
 */
export function databaseIdentity(
  variables: Variables,
  url: string | undefined = variables.DATABASE_URL,
): string | undefined {
  if (!url && !namesDatabase(variables)) return undefined;
  const parameters: Record<string, string> = { port: '5432', schema: 'public' };
  for (const [name, variable] of Object.entries(variableByParameter)) {
    const value = variables[variable];
    if (value) parameters[name] = value;
  }
  try {
    if (url) Object.assign(parameters, parseUrl(expandVariables('URL', url.trim(), variables)));
  } catch {
    return url;
  }
  return JSON.stringify(identifying.map((name) => parameters[name]));
}

import type { Warning } from '../errors/warning.js';
import type { Config } from '../options/config-type.js';
import { invalidConnection } from '../postgres/url/parameters.js';
import { configuredUrlOf, hasAddress } from './connection-config.js';
import type { Variables } from './expand-variables.js';
import { combine, ownEnvironment } from './load-env.js';
import { databaseIdentity, namesDatabase } from './named-database.js';
import type { EnvFile } from './read-env-file.js';

/** Warns if the database would be another one where `.env.local` wins, as it does in Next.js. */
export function checkLocalFile(
  local: EnvFile,
  files: readonly Variables[],
  config: Config,
): Warning[] {
  const own = ownEnvironment();
  const written = Object.assign({}, ...files.toReversed());
  const preferred = combine(own, [overriding(written, local.variables)]);
  if (!leadsElsewhere(config, combine(own, files), preferred)) return [];
  const message =
    `${local.path} names another database or user than the one that is used. ` +
    'Choose with --env-file or --database-url.';
  return [{ code: 'OTHER_DATABASE', message }];
}

/** Whoever gives a file that names a database means that one, so nothing may hide it unnoticed. */
export function checkGivenFiles(files: readonly EnvFile[], config: Config): Warning[] {
  const own = ownEnvironment();
  const written = files.map(({ variables }) => variables);
  const actual = combine(own, [Object.assign({}, ...written)]);
  const preferred = combine({}, [written.reduce(overriding, own)]);
  const paths = files.map(({ path }) => path).join(', ');
  if (leadsElsewhere(config, actual, preferred)) {
    const hiding = Object.keys(own).filter((name) =>
      written.some((variables) => name in variables && variables[name] !== own[name]),
    );
    throw invalidConnection(
      `A variable that is set already hides the database or user that ${paths} names`,
      `Unset ${hiding.join(', ') || 'it'}, or choose with --database-url.`,
    );
  }
  const url = configuredUrlOf(config);
  if (url === undefined && !hasAddress(config)) return [];
  const used = databaseIdentity(actual, url);
  const names = written.flatMap((variables) => Object.keys(variables));
  const isFromFile = names.some((name) => databaseIdentity(actual, actual[name]) === used);
  if (!written.some(namesDatabase) || (url !== undefined && isFromFile)) return [];
  const message = `The config's database is used, whichever one ${paths} names.`;
  return [{ code: 'OTHER_DATABASE', message }];
}

/** The variables with those of a file on top, whose database also replaces a URL beneath it. */
function overriding(beneath: Variables, file: Variables): Variables {
  const hasPlace = file.PGHOST || file.PGHOSTADDR || file.PGDATABASE || file.PGSERVICE;
  if (hasPlace) return { ...beneath, DATABASE_URL: undefined, ...file };
  return { ...beneath, ...file };
}

function leadsElsewhere(config: Config, actual: Variables, other: Variables): boolean {
  const url = configuredUrlOf(config);
  const used = databaseIdentity(actual, url);
  const source = url && Object.keys(actual).find((name) => actual[name] === url);
  let instead = databaseIdentity(other);
  if (source) instead = databaseIdentity(other, other[source]);
  else if (url?.includes('${')) instead = databaseIdentity(other, url);
  else if (instead === databaseIdentity(actual)) return false;
  return used !== undefined && instead !== undefined && instead !== used;
}

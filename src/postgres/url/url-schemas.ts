import { suggest } from '../../input/suggest.js';
import { type Queryable, selectOne } from '../sql/query.js';
import { quoteNames } from '../sql/quote.js';
import { type ConnectionParameters, invalidConnection } from './parameters.js';

/** The schemas that a URL asks for, in the order in which they are searched. */
export interface UrlSchemas {
  parameter: string;
  names: string[];
}

/** What a URL's schemas come to on the server. */
export interface ChosenPath {
  searchPath: string;
  /** The first schema on it. */
  schema: string;
  /** What the connection has without it. */
  usual: { schema: string | null; searchPath: string };
}

/**
 * Prisma's `schema` is one name, exactly as written. The others are search paths, as SQL writes
 * them.
 */
export function urlSchemas(parameters: ConnectionParameters): UrlSchemas | undefined {
  const given: UrlSchemas[] = [];
  for (const parameter of ['schema', 'currentSchema', 'search_path', 'searchPath']) {
    const value = parameters[parameter];
    if (!value) continue;
    if (parameter === 'schema') given.push({ parameter, names: [value] });
    else given.push({ parameter, names: parsePath(parameter, value) });
  }
  // A URL that Prisma also reads needs `schema`, and can add to it with a path that starts there.
  const [longest] = given.sort((a, b) => b.names.length - a.names.length);
  const other = given.find(({ names }) => names.some((name, at) => name !== longest?.names[at]));
  if (other) {
    const reason =
      `The connection parameters ${longest?.parameter} ` +
      `and ${other.parameter} name different schemas`;
    throw invalidConnection(reason, 'Keep one of them.');
  }
  return longest;
}

const pathEntry = /\s*(?:"((?:[^"]|"")+)"|([^\s,"]+))\s*(?:,(?!$)|$)/gy;

function parsePath(parameter: string, path: string): string[] {
  const entries = [...path.matchAll(pathEntry)];
  if (entries.map(([text]) => text).join('') !== path) {
    throw invalidConnection(
      `The connection parameter ${parameter} is not a list of schemas`,
      'Put commas between the names, and double quotes around one that has capitals or spaces.',
    );
  }
  return entries.map(([, quoted, bare = '']) => {
    if (quoted !== undefined) return quoted.replaceAll('""', '"');
    // The server folds only ASCII letters.
    return bare.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  });
}

/**
 * The server passes over a schema that is missing or closed to the role without a word, so those
 * are refused here.
 */
export async function choosePath(
  db: Queryable,
  { parameter, names }: UrlSchemas,
): Promise<ChosenPath> {
  const { usable, role, ...usual } = await selectOne<
    ChosenPath['usual'] & { usable: string[]; role: string }
  >(
    db,
    `select current_schema() as schema, current_setting('search_path') as "searchPath",
      current_user as role,
       array(select nspname from pg_namespace where has_schema_privilege(oid, 'usage')) as usable`,
  );
  const found = names
    .map((name) => (name === '$user' ? role : name))
    .filter((name) => usable.includes(name));
  const missing = names.find((name) => name !== '$user' && !usable.includes(name));
  const [schema] = found;
  if (missing !== undefined || schema === undefined) {
    const name = missing ?? role;
    throw invalidConnection(
      `The schema "${name}", which ${parameter} in the database URL names, ` +
        `does not exist or is closed to ${role}.${suggest(name, usable)}`,
      'Correct the URL, create the schema, or grant USAGE on it.',
    );
  }
  // Prisma writes schema=public by default. It must not hide the schemas in which a server keeps
  // its extensions.
  const isDefault = names.length === 1 && schema === 'public' && usual.schema === 'public';
  if (isDefault) return { schema, usual, searchPath: usual.searchPath };
  return { schema, usual, searchPath: quoteNames(found) };
}

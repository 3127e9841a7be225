import { type Queryable, selectOne } from '../postgres/sql/query.js';
import { quoteName, showName } from '../postgres/sql/quote.js';
import type { ChosenPath } from '../postgres/url/url-schemas.js';
import type { Workspace } from '../workspace/workspace.js';
import { allLeftOut, matcher, naturally, noMatch, splitPatterns } from './patterns.js';
import type { Target } from './target.js';

/**
 * The targets that `--schema` or the URL names. The schema that is the default anyway gives the
 * default target. Otherwise the same rows could be migrated twice, under two records.
 */
export async function schemaTargets(
  db: Queryable,
  { options, database }: Workspace,
): Promise<Target[]> {
  const chosen = database.chosenPath;
  if (options.schema.length === 0) return [urlTarget(chosen)];
  const found = await selectOne<{ all: string[]; current: string | null; path: string }>(
    db,
    `select current_schema() as current, current_setting('search_path') as path,
       array(select nspname from pg_namespace
             where nspname !~ '^pg_' and nspname <> 'information_schema') as all`,
  );
  // A schema's record must not depend on which schema the URL names.
  const current = chosen ? chosen.usual.schema : found.current;
  const paths = new Set([found.path, chosen?.usual.searchPath]);
  const patterns = splitPatterns('--schema', options.schema, found.all);
  const matched = patterns.chosen.flatMap((pattern) => {
    const names = found.all
      .filter(matcher(pattern))
      .filter((name) => name === pattern || name !== options.ledgerSchema || name === current);
    if (names.length === 0) throw noMatch(`--schema ${pattern}`, pattern, 'schema', found.all);
    return names;
  });
  const kept = new Set(matched);
  for (const pattern of patterns.leftOut) {
    const names = found.all.filter(matcher(pattern));
    // A slip in it would migrate the very schema that was to be left alone.
    if (names.length === 0) throw noMatch(`--schema !${pattern}`, pattern, 'schema', found.all);
    for (const name of names) kept.delete(name);
  }
  if (kept.size === 0) throw allLeftOut('--schema');
  return [...kept].sort(naturally).map((schema) => ({
    id: schema === current ? '' : showName(schema),
    schema,
    // The usual path comes after the schema, so that extensions and shared types are found.
    // Declared tables are bound with their schema, so they are never looked up on that path.
    searchPath: [quoteName(schema), ...paths].filter(Boolean).join(', '),
  }));
}

/**
 * A schema in the URL has the records that `--schema` gives it, so that URLs that differ in it can
 * share a ledger.
 */
function urlTarget(chosen: ChosenPath | undefined): Target {
  if (!chosen || chosen.schema === chosen.usual.schema) return { id: '' };
  return { id: showName(chosen.schema), isFromUrl: true };
}

import picomatch from 'picomatch';
import { DatamigError } from '../errors/datamig-error.js';
import { anObject, type Check, someStrings } from '../input/check-fields.js';
import { suggest } from '../input/suggest.js';
import type { Names } from '../migration/plan.js';
import type { Tables } from '../migration/table.js';
import { describeTables } from '../postgres/catalog/catalog.js';
import { type Queryable, select, selectOne } from '../postgres/sql/query.js';
import { parseTable, quoteName, showName, showTable } from '../postgres/sql/quote.js';
import type { ChosenPath } from '../postgres/url/url-schemas.js';
import { undeclaredTable } from '../tables/undeclared-table.js';
import { usage, type Workspace } from '../workspace/workspace.js';

/** Where to run. Patterns are globs, and each match is a target with a record of its own. */
export interface TargetOptions {
  /** Runs in each matching schema: tables whose names have no schema are taken from it. */
  schema?: string | string[] | undefined;
  /** By table key: runs one migration on each matching table. It needs that migration's name. */
  table?: Record<string, string | string[]> | undefined;
}

export const targetFields: Record<keyof TargetOptions, Check> = {
  schema: someStrings,
  table: [
    'an object of patterns by table key',
    (value) => anObject[1](value) && Object.values(value as object).every(someStrings[1]),
  ],
};

export interface Target extends Names {
  /** As the ledger and reports have it. */
  id: string;
  searchPath?: string | undefined;
  /** Whether the URL's schema made it a target, and no pattern. */
  isFromUrl?: boolean | undefined;
}

function matcher(pattern: string): (name: string) => boolean {
  const isMatch = picomatch(pattern, { dot: true, bash: true, nonegate: true });
  return (name) => name === pattern || isMatch(name);
}

function noMatch(flag: string, pattern: string, what: string, known: string[]): DatamigError {
  return new DatamigError('NO_MATCH', `${flag} matches no ${what}.${suggest(pattern, known)}`, {
    hint: 'Check the pattern, and put it in quotes so that the shell leaves it alone.',
  });
}

export function hasTableTargets({ table = {} }: TargetOptions): boolean {
  return Object.keys(table).length > 0;
}

/**
 * Finds the targets. Naming what is the default anyway gives the default target, whose id is empty; otherwise the
 * same rows could be migrated twice, under two records.
 */
export async function resolveTargets(
  db: Queryable,
  workspace: Workspace,
  options: TargetOptions,
  declared: Tables | undefined,
): Promise<Target[]> {
  const patterns = [options.schema ?? workspace.config.schema ?? []].flat();
  const { chosenPath } = workspace.database;
  let schemas = [urlTarget(chosenPath)];
  if (patterns.length > 0)
    schemas = await schemaTargets(db, patterns, workspace.ledger.tables.schema, chosenPath);
  if (!hasTableTargets(options)) return schemas;
  if (!declared)
    throw usage(
      '--table needs the name of one migration',
      'Give the name, as in datamig up suffix_things --table things=things_*.',
    );
  return tableTargets(db, schemas, options.table ?? {}, declared);
}

/**
 * A schema in the URL has the records that `--schema` gives it, so that URLs that differ in it can
 * share a ledger.
 */
function urlTarget(chosen: ChosenPath | undefined): Target {
  if (!chosen || chosen.schema === chosen.usual.schema) return { id: '' };
  return { id: showName(chosen.schema), isFromUrl: true };
}

async function schemaTargets(
  db: Queryable,
  patterns: string[],
  ledgerSchema: string,
  chosen: ChosenPath | undefined,
): Promise<Target[]> {
  const { all, ...session } = await selectOne<{
    all: string[];
    current: string | null;
    path: string;
  }>(
    db,
    `select current_schema() as current, current_setting('search_path') as path,
       array(select nspname from pg_namespace where nspname !~ '^pg_' and nspname <> 'information_schema') as all`,
  );
  // A schema's record must not depend on which schema the URL names.
  const current = chosen ? chosen.usual.schema : session.current;
  const paths = new Set([session.path, chosen?.usual.searchPath]);
  const matched = patterns.flatMap((pattern) => {
    const names = all
      .filter(matcher(pattern))
      .filter((name) => name === pattern || name !== ledgerSchema || name === current);
    if (names.length === 0) throw noMatch(`--schema ${pattern}`, pattern, 'schema', all);
    return names;
  });
  return [...new Set(matched)].sort(naturally).map((schema) => ({
    id: schema === current ? '' : showName(schema),
    schema,
    // The usual path stays behind it, for extensions and shared types. Declared tables never fall through to it.
    searchPath: [quoteName(schema), ...paths].filter(Boolean).join(', '),
  }));
}

const naturally = new Intl.Collator('en', { numeric: true }).compare;

interface Candidate {
  oid: string;
  schema: string;
  name: string;
  visible: boolean;
  parents: string[];
}

async function tableTargets(
  db: Queryable,
  schemas: Target[],
  patterns: Record<string, string | string[]>,
  declared: Tables,
): Promise<Target[]> {
  const candidates = await select<Candidate>(
    db,
    `select c.oid, nspname as schema, relname as name, pg_table_is_visible(c.oid) as visible,
       array(select inhparent from pg_inherits where inhrelid = c.oid) as parents
     from pg_class c join pg_namespace n on n.oid = relnamespace
     where relkind in ('r', 'p') and nspname !~ '^pg_' and nspname <> 'information_schema'`,
  );
  const byOid = new Map(candidates.map((candidate) => [candidate.oid, candidate]));
  const unmatched = new Map(
    Object.entries(patterns).flatMap(([key, own]) =>
      [own].flat().map((pattern) => [`${key}=${pattern}`, pattern]),
    ),
  );
  const targets: Target[] = [];
  for (const base of schemas) {
    let partial: { parts: string[]; tables: Names['tables'] }[] = [
      { parts: base.id ? [base.id] : [], tables: {} },
    ];
    for (const key of Object.keys(patterns).sort()) {
      const defaultName = Object.hasOwn(declared, key) ? declared[key]?.name : undefined;
      if (!defaultName)
        throw usage(
          undeclaredTable(key, Object.keys(declared)).reason,
          `Its table keys are ${Object.keys(declared).join(', ')}.`,
        );
      const home = defaultName.schema ?? base.schema;
      const matched = new Set<Candidate>();
      for (const pattern of [patterns[key] ?? []].flat()) {
        const { schema, name = pattern } = parseTable(pattern) ?? {};
        const [isName, isSchema] = [
          matcher(name),
          schema === undefined ? undefined : matcher(schema),
        ];
        const isPlace = (table: Candidate): boolean =>
          isSchema?.(table.schema) ?? (home === undefined ? table.visible : table.schema === home);
        for (const table of candidates.filter(
          (candidate) => isPlace(candidate) && isName(candidate.name),
        )) {
          matched.add(table);
          unmatched.delete(`${key}=${pattern}`);
        }
      }
      // A scan of a parent covers the rows of its partitions.
      const isCovered = ({ parents }: Candidate): boolean =>
        parents
          .flatMap((oid) => byOid.get(oid) ?? [])
          .some((parent) => matched.has(parent) || isCovered(parent));
      const tables = [...matched]
        .filter((table) => !isCovered(table))
        .sort((a, b) => naturally(showTable(a), showTable(b)));
      if (tables.length > 1 && partial.length > 1) {
        throw usage(
          'Only one table key can match several tables',
          'There is no telling which tables belong together. Run one pair at a time, or use --schema.',
        );
      }
      const [usual] = await describeTables(db, [{ schema: home, name: defaultName.name }]);
      partial = partial.flatMap((known) =>
        tables.map(({ oid, schema, name }) =>
          oid === usual?.oid
            ? known
            : {
                parts: [...known.parts, `${showName(key)}=${showTable({ schema, name })}`],
                tables: { ...known.tables, [key]: { schema, name } },
              },
        ),
      );
    }
    targets.push(...partial.map(({ parts, tables }) => ({ ...base, id: parts.join(' '), tables })));
  }
  for (const [flag, pattern] of unmatched)
    throw noMatch(
      `--table ${flag}`,
      pattern,
      'table',
      candidates.map(({ name }) => name),
    );
  return targets;
}

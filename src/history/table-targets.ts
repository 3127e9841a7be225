import { usage } from '../errors/usage.js';
import type { Tables } from '../migration/table.js';
import { describeTables } from '../postgres/catalog/describe-tables.js';
import { type Queryable, select } from '../postgres/sql/query.js';
import { parseTable, showName, showTable, type TableName } from '../postgres/sql/quote.js';
import { undeclaredTable } from '../tables/undeclared-table.js';
import { allLeftOut, matcher, naturally, noMatch, splitPatterns } from './patterns.js';
import type { Target } from './target.js';

interface CandidateTable {
  oid: string;
  schema: string;
  name: string;
  /** Whether the search path leads to it. */
  visible: boolean;
  parents: string[];
}

/** Splits each schema's target into one for each table that `--table` matches. */
export async function tableTargets(
  db: Queryable,
  schemas: readonly Target[],
  patterns: ReadonlyMap<string, readonly string[]>,
  declared: Tables | undefined,
): Promise<Target[]> {
  if (!declared) {
    throw usage(
      '--table needs the name of one migration',
      'Give the name, as in datamig up suffix_things --table things=things_*.',
    );
  }
  const candidates = await listTables(db);
  const byOid = new Map(candidates.map((table) => [table.oid, table]));
  const known = candidates.map(({ name }) => name);
  const usedPairs = new Set<string>();
  const targets: Target[] = [];
  for (const base of schemas) {
    let own: Target[] = [{ ...base, tables: {} }];
    for (const tableKey of [...patterns.keys()].sort()) {
      const { schema: home = base.schema, name } = declaredName(declared, tableKey);
      const match = (pattern: string, prefix: string): CandidateTable[] => {
        const found = candidates.filter(tableMatcher(pattern, home));
        if (found.length > 0) usedPairs.add(`${tableKey}=${prefix}${pattern}`);
        return found;
      };
      const given = patterns.get(tableKey) ?? [];
      const { chosen, leftOut } = splitPatterns(`--table ${tableKey}`, given, known);
      const matched = new Set(chosen.flatMap((pattern) => match(pattern, '')));
      const unwanted = new Set(leftOut.flatMap((pattern) => match(pattern, '!')));
      const tables = withoutPartitions(without(matched, unwanted, byOid), byOid);
      if (tables.length > 1 && own.length > 1) throw severalMatches();
      const [usual] = await describeTables(db, [{ schema: home, name }]);
      own = own.flatMap((target) =>
        tables.map((table) => {
          // The table that is the default anyway must not get a second record.
          if (table.oid === usual?.oid) return target;
          return withTable(target, tableKey, table);
        }),
      );
    }
    targets.push(...own);
  }
  for (const [tableKey, given] of patterns) {
    const unused = given.find((pattern) => !usedPairs.has(`${tableKey}=${pattern}`));
    if (unused === undefined) continue;
    throw noMatch(`--table ${tableKey}=${unused}`, unused, 'table', known);
  }
  if (targets.length === 0 && [...usedPairs].some((pair) => pair.includes('=!'))) {
    throw allLeftOut('--table');
  }
  return targets;
}

function listTables(db: Queryable): Promise<CandidateTable[]> {
  return select<CandidateTable>(
    db,
    `select c.oid, nspname as schema, relname as name, pg_table_is_visible(c.oid) as visible,
       array(select inhparent from pg_inherits where inhrelid = c.oid) as parents
     from pg_class c join pg_namespace n on n.oid = relnamespace
     where relkind in ('r', 'p') and nspname !~ '^pg_' and nspname <> 'information_schema'`,
  );
}

function declaredName(declared: Tables, tableKey: string): TableName {
  const table = declared[tableKey];
  if (table && Object.hasOwn(declared, tableKey)) return table.name;
  const tableKeys = Object.keys(declared);
  const { reason } = undeclaredTable(tableKey, tableKeys);
  throw usage(reason, `Its table keys are ${tableKeys.join(', ')}.`);
}

/** A pattern with no schema looks in `home`, or on the search path where there is none. */
function tableMatcher(
  pattern: string,
  home: string | undefined,
): (table: CandidateTable) => boolean {
  const { schema, name = pattern } = parseTable(pattern) ?? {};
  const isName = matcher(name);
  if (schema !== undefined) {
    const isSchema = matcher(schema);
    return (table) => isSchema(table.schema) && isName(table.name);
  }
  if (home !== undefined) return (table) => table.schema === home && isName(table.name);
  return (table) => table.visible && isName(table.name);
}

function descendsFrom(
  { parents }: CandidateTable,
  ancestors: ReadonlySet<CandidateTable>,
  byOid: ReadonlyMap<string, CandidateTable>,
): boolean {
  return parents
    .flatMap((oid) => byOid.get(oid) ?? [])
    .some((parent) => ancestors.has(parent) || descendsFrom(parent, ancestors, byOid));
}

/** A table that is left out takes its partitions with it, since their rows are its rows. */
function without(
  matched: ReadonlySet<CandidateTable>,
  unwanted: ReadonlySet<CandidateTable>,
  byOid: ReadonlyMap<string, CandidateTable>,
): Set<CandidateTable> {
  const kept = new Set(
    [...matched].filter((table) => !unwanted.has(table) && !descendsFrom(table, unwanted, byOid)),
  );
  const covered = [...unwanted].find((table) => descendsFrom(table, kept, byOid));
  if (!covered) return kept;
  throw usage(
    `${showTable(covered)} cannot be left out, since --table matches a table that it is part of`,
    'Match the other partitions, and not their parent.',
  );
}

/** Drops each table whose parent is matched too, since a scan of a parent covers its rows. */
function withoutPartitions(
  matched: ReadonlySet<CandidateTable>,
  byOid: ReadonlyMap<string, CandidateTable>,
): CandidateTable[] {
  return [...matched]
    .filter((table) => !descendsFrom(table, matched, byOid))
    .sort((a, b) => naturally(showTable(a), showTable(b)));
}

function withTable(target: Target, tableKey: string, { schema, name }: CandidateTable): Target {
  const part = `${showName(tableKey)}=${showTable({ schema, name })}`;
  return {
    ...target,
    id: [target.id, part].filter(Boolean).join(' '),
    tables: { ...target.tables, [tableKey]: { schema, name } },
  };
}

function severalMatches(): Error {
  return usage(
    'Only one table key can match several tables',
    'There is no telling which tables belong together. Run one pair at a time, or use --schema.',
  );
}

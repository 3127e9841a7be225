import { type Queryable, select } from '../sql/query.js';
import { isCascadeTrigger } from './catalog-sql.js';

/**
 * The tables that some SQL may read or write. It errs on the side of too many: a function reaches
 * every table that its source names, in a comment too.
 */
export interface Reach {
  /** The OIDs of the tables. */
  tables: Set<string>;
  /**
   * Whether it runs code that cannot be followed, such as dynamic SQL, and so may reach any table.
   */
  unbounded: boolean;
  /** Whether it calls a function such as `random()`, which gives another result each time. */
  volatile: boolean;
}

/** What is yet to be followed. */
interface Unfollowed {
  /** Names that may be those of functions. */
  calls: string[];
  /** Names that may be those of tables, views or schemas. */
  words: string[];
  functions: string[];
  tables: string[];
}

interface FoundFunction {
  oid: string;
  language: string;
  volatility: string;
  builtIn: boolean;
  source: string;
}

const namePattern = /(?:"((?:[^"]|"")+)"|([\p{L}_][\p{L}\p{N}_$]*))(\s*\()?/gu;

function namesIn(source: string): Pick<Unfollowed, 'calls' | 'words'> {
  const calls: string[] = [];
  const words: string[] = [];
  for (const [, quoted, bare = '', bracket] of source.matchAll(namePattern)) {
    const name =
      quoted?.replaceAll('""', '"') ?? bare.replace(/[A-Z]+/g, (run) => run.toLowerCase());
    words.push(name);
    if (bracket) calls.push(name);
  }
  return { calls, words };
}

/** The reach of a query that scans these tables, and whose text calls these functions. */
export function reachOfReads(db: Queryable, tables: string[], text: string): Promise<Reach> {
  return follow(db, { calls: namesIn(text).calls, words: [], functions: [], tables }, 'reads');
}

/**
 * What writes to these tables set off: triggers, rules and the actions of foreign keys, to any
 * depth.
 */
export async function reachOfWrites(db: Queryable, tables: readonly string[]): Promise<Reach> {
  return follow(db, await leadsOfTables(db, tables, 'writes'), 'writes');
}

async function follow(db: Queryable, start: Unfollowed, mode: 'reads' | 'writes'): Promise<Reach> {
  const reach: Reach = { tables: new Set(), unbounded: false, volatile: false };
  const seenFunctions = new Set<string>();
  let leads = start;
  while (Object.values(leads).some((list) => list.length > 0)) {
    const named = await findTables(db, leads.words);
    const tables = [...leads.tables, ...named].filter((oid) => !reach.tables.has(oid));
    for (const oid of tables) reach.tables.add(oid);
    const next = await leadsOfTables(db, tables, mode);
    for (const found of await findFunctions(db, leads)) {
      if (seenFunctions.has(found.oid)) continue;
      seenFunctions.add(found.oid);
      const { calls, words } = inspect(found, reach);
      next.calls = next.calls.concat(calls);
      next.words = next.words.concat(words);
    }
    leads = next;
  }
  return reach;
}

/** Notes in `reach` what a function itself does, and gives the names that lead further. */
function inspect(found: FoundFunction, reach: Reach): Pick<Unfollowed, 'calls' | 'words'> {
  const { language, volatility, builtIn, source } = found;
  const none = { calls: [], words: [] };
  if (volatility === 'i') return none;
  if (builtIn || language === 'c' || language === 'internal') {
    if (volatility === 'v') reach.volatile = true;
    return none;
  }
  const names = namesIn(source);
  const isReadable = language === 'sql' || language === 'plpgsql';
  if (!isReadable || names.words.includes('execute')) reach.unbounded = true;
  return names;
}

async function findFunctions(
  db: Queryable,
  { calls, functions }: Unfollowed,
): Promise<FoundFunction[]> {
  if (calls.length === 0 && functions.length === 0) return [];
  return select(
    db,
    `select p.oid, lanname as language, provolatile as volatility,
       pronamespace = 'pg_catalog'::regnamespace as "builtIn",
       coalesce(pg_get_function_sqlbody(p.oid), prosrc) as source
     from pg_proc p join pg_language l on l.oid = prolang
     where proname = any($1::name[]) or p.oid = any($2::oid[])`,
    [[...new Set(calls)], functions],
  );
}

async function findTables(db: Queryable, words: readonly string[]): Promise<string[]> {
  if (words.length === 0) return [];
  const found = await select<{ oid: string }>(
    db,
    `select c.oid from pg_class c join pg_namespace n on n.oid = relnamespace
     where relname = any($1::name[]) and relkind in ('r', 'p', 'v', 'f')
       and (pg_table_is_visible(c.oid) or nspname = any($1::name[]))`,
    [[...new Set(words)]],
  );
  return found.map(({ oid }) => oid);
}

/**
 * Reading a table also reads its children, and reading a view reads what its definition names. A
 * write also sets off rules, triggers and the actions of foreign keys.
 */
async function leadsOfTables(
  db: Queryable,
  tables: readonly string[],
  mode: 'reads' | 'writes',
): Promise<Unfollowed> {
  if (tables.length === 0) return { calls: [], words: [], functions: [], tables: [] };
  const found = await select<{ kind: 'table' | 'function'; oid: string }>(
    db,
    `select case refclassid when 'pg_class'::regclass then 'table' else 'function' end as kind,
      refobjid as oid
     from pg_rewrite r join pg_depend on classid = 'pg_rewrite'::regclass and objid = r.oid
     where ev_class = any($1::oid[]) and (ev_type = '1' or $2) and deptype = 'n'
       and refclassid in ('pg_class'::regclass, 'pg_proc'::regclass)
     union select 'table', inhrelid from pg_inherits
       where inhparent = any($1::oid[]) and inhrelid <> all($1::oid[])
     union select 'function', tgfoid from pg_trigger
       where $2 and tgrelid = any($1::oid[]) and not tgisinternal
     union select 'table', tgconstrrelid from pg_trigger
       where $2 and tgrelid = any($1::oid[]) and ${isCascadeTrigger}`,
    [tables, mode === 'writes'],
  );
  const oidsOf = (wanted: string): string[] =>
    found.filter(({ kind }) => kind === wanted).map(({ oid }) => oid);
  return { calls: [], words: [], functions: oidsOf('function'), tables: oidsOf('table') };
}

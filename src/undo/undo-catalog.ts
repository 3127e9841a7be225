import { describeOids } from '../postgres/catalog/describe-tables.js';
import type { LiveColumn, LiveTable } from '../postgres/catalog/live-table.js';
import { type Queryable, select, selectOne } from '../postgres/sql/query.js';
import { quoteName, quoteTable, type TableName } from '../postgres/sql/quote.js';
import {
  type Reference,
  readReferences,
  readUniqueIndexes,
  type UniqueIndex,
} from './constraints.js';

export interface TriggerFacts {
  name: string;
  /** The quoted name of the table or partition that it is on. */
  table: string;
  functionName: string;
  /** Whether it fires before each row is inserted or updated, and so can change the row. */
  altersRows: boolean;
  /** Its `tgenabled`. */
  enabled: string;
}

/** What undo must know about a table. */
export interface UndoTable {
  live: LiveTable;
  /** The OID of its partitions' root, or else its own. */
  root: string;
  hasRules: boolean;
  triggers: TriggerFacts[];
  /** Undefined where no unique index tells all its rows apart. */
  key: LiveColumn[] | undefined;
  uniqueIndexes: UniqueIndex[];
  /** The foreign keys that lead from it, and those that lead to it. */
  parents: Reference[];
  children: Reference[];
}

interface TableFacts extends Pick<UndoTable, 'root' | 'hasRules' | 'triggers'> {
  ancestors: string[];
}

/** The bits for FOR EACH ROW and BEFORE, and those for INSERT and UPDATE, in `tgtype`. */
const beforeEachRow = 1 | 2;
const onInsertOrUpdate = 4 | 16;

/** Describes tables as they are first met, and remembers them for the length of a run. */
export class UndoCatalog {
  readonly #tables = new Map<string, UndoTable>();

  async named(db: Queryable, name: TableName): Promise<UndoTable | undefined> {
    const [found] = await select<{ oid: string }>(
      db,
      `select oid from pg_class
       where oid = to_regclass($1) and relkind in ('r', 'p', 'v', 'm', 'f')`,
      [quoteTable(name)],
    );
    return found && this.table(db, found.oid);
  }

  async table(db: Queryable, oid: string): Promise<UndoTable> {
    const table = this.#tables.get(oid) ?? (await describe(db, oid));
    this.#tables.set(oid, table);
    return table;
  }
}

async function describe(db: Queryable, oid: string): Promise<UndoTable> {
  const [live] = await describeOids(db, [oid]);
  if (!live) throw new Error(`Table ${oid} is gone`);
  const { ancestors, ...facts } = await selectOne<TableFacts>(
    db,
    `select coalesce(pg_partition_root($1::oid)::oid, $1::oid) as root,
       array(select relid::oid from pg_partition_ancestors($1::oid)) as ancestors,
       exists (select from pg_rewrite where ev_class = $1::oid and ev_type <> '1') as "hasRules",
       array(
         select json_build_object('name', tgname, 'table', tgrelid::regclass::text,
           'functionName', (select proname from pg_proc where oid = tgfoid), 'enabled', tgenabled,
           'altersRows', tgtype & ${beforeEachRow} = ${beforeEachRow}
             and tgtype & ${onInsertOrUpdate} <> 0
             and (select relkind from pg_class where oid = tgrelid) = 'r')
         from pg_trigger where tgrelid = any($2::oid[]) and not tgisinternal and tgenabled <> 'D'
       ) as triggers`,
    [oid, live.family],
  );
  const own = live.kind === 'p' ? live.family : [oid];
  const related = [...own, ...ancestors];
  const references = await readReferences(db, related);
  const keys = live.uniqueKeys.map(({ columns }) => columns.map((name) => columnOf(live, name)));
  return {
    ...facts,
    live,
    key: keys.find((columns) => columns.every(({ notNull }) => notNull)),
    uniqueIndexes: await readUniqueIndexes(db, oid),
    parents: references.filter(({ child }) => related.includes(child)),
    children: references.filter(({ parent }) => related.includes(parent)),
  };
}

export function columnOf(live: LiveTable, name: string): LiveColumn {
  const column = live.columns.find((each) => each.name === name);
  if (!column) throw new Error(`${live.name} has no column ${name}`);
  return column;
}

export function altersRows({ triggers }: UndoTable): boolean {
  return triggers.some((trigger) => trigger.altersRows);
}

/** A table with the rows of its partitions, but without those of tables that inherit from it. */
export function ownRowsOf(live: LiveTable, sql: string = quoteTable(live)): string {
  return live.kind === 'r' ? `only ${sql}` : sql;
}

/** Gives a function that writes a column of the relation with this alias. */
export function columnsOf(alias: string): (name: string) => string {
  return (name) => `${alias}.${quoteName(name)}`;
}

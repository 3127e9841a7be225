import { DatamigError } from '../errors/datamig-error.js';
import { usage } from '../errors/usage.js';
import { suggest } from '../input/suggest.js';
import { estimateRows } from '../postgres/catalog/estimate-rows.js';
import type { LiveTable } from '../postgres/catalog/live-table.js';
import type { Queryable } from '../postgres/sql/query.js';
import { parseTable, quoteTable, showTable, type TableName } from '../postgres/sql/quote.js';
import { type InferredColumn, inferColumns, keyOf, requireTable } from '../tables/infer-columns.js';
import type { FrozenTable } from './migration-source.js';
import type { FrozenColumn, FrozenRow } from './row-source.js';
import { findUpkeep, type Upkeep } from './upkeep.js';

export interface Freezing {
  frozen: FrozenTable[];
  /** About how many rows the largest of the tables has. */
  mostRows: number;
}

/** Reads the live tables that a new migration is to declare, narrowed to `columns` and keys. */
export async function freezeTables(
  db: Queryable,
  tables: readonly string[],
  columns: readonly string[] = [],
): Promise<Freezing> {
  const found: { name: TableName; live: LiveTable }[] = [];
  let mostRows = 0;
  for (const text of tables) {
    const name = parseTable(text) ?? { name: text };
    const live = await requireTable(db, name);
    found.push({ name, live });
    // Counting the rows of a view or a foreign table could take any time.
    const isTable = live.kind === 'r' || live.kind === 'p';
    if (live.readable && isTable) {
      mostRows = Math.max(mostRows, await estimateRows(db, quoteTable(live)));
    }
  }
  const known = found.flatMap(({ live }) =>
    live.columns.flatMap((column) => spellings(live, column.name)),
  );
  const wanted = columns.flatMap((list) => {
    // A column's own name may have a comma in it.
    if (known.includes(list)) return list;
    return list.split(',').map((column) => column.trim());
  });
  const unknown = wanted.find((column) => !known.includes(column));
  if (unknown !== undefined) {
    const reason = `There is no column ${unknown} in ${tables.join(' or ')}.`;
    const hint = 'Correct --columns.';
    throw new DatamigError('NO_MATCH', `${reason}${suggest(unknown, known)}`, { hint });
  }
  const frozen = found.map(({ name, live }) => ({ name, ...freezeRow(live, wanted) }));
  return { frozen, mostRows };
}

/** The ways in which `--columns` may name a column. */
function spellings(live: LiveTable, column: string): string[] {
  return [column, `${live.name}.${column}`, `${showTable(live)}.${column}`];
}

function freezeRow(live: LiveTable, wanted: readonly string[]): FrozenRow {
  const isWanted = (column: string): boolean =>
    spellings(live, column).some((spelling) => wanted.includes(spelling));
  // A table of which --columns names nothing is kept whole.
  const isNarrowed = live.columns.some(({ name }) => isWanted(name));
  const key = keyOf(live);
  // A timestamp or a lock version that is left out would not move with its row.
  const upkeep = findUpkeep(live);
  const columns = inferColumns(live)
    .filter(({ live: { name } }) => {
      return !isNarrowed || isWanted(name) || key.includes(name) || upkeep.has(name);
    })
    .map((column) => freezeColumn(column, upkeep.get(column.live.name)));
  if (columns.length === 0) throw usage(`${showTable(live)} has no columns`);
  const declared = columns.map(({ name }) => name);
  return { columns, uniqueKeys: compositeKeys(live, declared) };
}

function freezeColumn({ live, calls }: InferredColumn, upkeep: Upkeep | undefined): FrozenColumn {
  const { name } = live;
  if (upkeep === 'lockVersion') {
    const note =
      'Each changed row gets the next version. To leave it as it is, take this line out.';
    return { name, calls: [...calls, ['lockVersion']], note };
  }
  if (upkeep) {
    const stamp = { option: upkeep, type: live.elementName, nullable: !live.notNull };
    return { name, calls, stamp };
  }
  // A plain type has one oid, and an array of it has two. Each domain adds another.
  const isDomain = live.typeOids.length > 1 + Number(live.array);
  return { name, calls, note: isDomain ? `Domain ${live.type}` : undefined };
}

/** Each set of several declared columns that is unique, once. The key is declared already. */
function compositeKeys(live: LiveTable, declared: readonly string[]): string[][] {
  const setOf = (columns: readonly string[]): string => JSON.stringify(columns.toSorted());
  const seen = new Set([setOf(keyOf(live))]);
  const keys: string[][] = [];
  for (const { columns } of live.uniqueKeys) {
    if (columns.length < 2 || seen.has(setOf(columns))) continue;
    seen.add(setOf(columns));
    if (columns.every((name) => declared.includes(name))) keys.push(columns);
  }
  return keys;
}

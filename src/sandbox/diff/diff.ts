import type { LiveColumn, LiveTable } from '../../postgres/catalog/live-table.js';
import { setLocal } from '../../postgres/connection/settings.js';
import { type Queryable, selectOne, type TextRow } from '../../postgres/sql/query.js';
import { quoteName, quoteTable } from '../../postgres/sql/quote.js';

/** A column of a changed row, as the server's text. The values of a hidden one are not shown. */
export type ValueChange = { before?: string | null; after?: string | null } | { hidden: true };

/** One row that a dry run inserted, updated or deleted. */
export interface RowChange {
  change: 'inserted' | 'updated' | 'deleted';
  /** Empty for a table with no key. */
  key: Record<string, string>;
  columns: Record<string, ValueChange>;
}

/** A table before and after a migration. */
export interface Comparison {
  before: string;
  after: LiveTable;
  /** The columns that the migration declares. An inserted or deleted row shows only these. */
  declared: readonly string[];
  declaredKey: readonly string[];
  sensitive: ReadonlySet<string>;
  /** Whether what is not declared may hold a sensitive value. */
  wary: boolean;
}

function keyOf({ after, declaredKey }: Comparison): LiveColumn[] {
  const columnsNamed = (names: readonly string[]): LiveColumn[] =>
    names.flatMap((name) => after.columns.filter((column) => column.name === name));
  const keys = after.uniqueKeys
    .map(({ columns }) => columns)
    .filter((names) => columnsNamed(names).every(({ notNull }) => notNull));
  const declared = keys.find((names) => names.every((name) => declaredKey.includes(name)));
  return columnsNamed(declared ?? keys[0] ?? declaredKey);
}

/** Some types have no equality, and the equality of others hides a change, as from 1.0 to 1.00. */
function differs({ name, elementName, array }: LiveColumn): string {
  const [before, after] = [`b.${quoteName(name)}`, `a.${quoteName(name)}`];
  if (/^(int[248]|bool|uuid|date|timestamp(tz)?)$/.test(elementName))
    return `${before} is distinct from ${after}`;
  if (/^(text|varchar)$/.test(elementName) && !array)
    return `${before} is distinct from ${after} collate "C"`;
  return `record_image_ne(row(${before}), row(${after}))`;
}

function sameKey(key: readonly LiveColumn[]): string {
  return key.map(({ name }) => `b.${quoteName(name)} = a.${quoteName(name)}`).join(' and ');
}

/** How many rows have a new value in each column. Columns with none are left out. */
export async function countColumns(
  db: Queryable,
  comparison: Comparison,
): Promise<Record<string, number>> {
  const { before, after } = comparison;
  const key = keyOf(comparison);
  const columns = after.columns.filter((column) => !key.includes(column));
  if (key.length === 0 || columns.length === 0) return {};
  const { rows } = await db.query(
    `select ${columns.map((column) => `count(*) filter (where ${differs(column)})`).join(', ')}
     from ${before} as b join ${quoteTable(after)} as a on ${sameKey(key)}`,
  );
  return Object.fromEntries(
    columns
      .map(({ name }, index) => [name, Number(rows[0]?.[index])] as const)
      .filter(([, count]) => count > 0),
  );
}

/** Up to `limit` changed rows, with each kind of change among them if there is room. */
export async function listChanges(
  db: Queryable,
  comparison: Comparison,
  limit: number,
): Promise<RowChange[]> {
  // The baseline may have no index. Under a LIMIT the planner expects an early find and picks a
  // nested loop, which compares each row with each other if there is nothing to find.
  const { loops } = await selectOne<{ loops: string }>(
    db,
    `select current_setting('enable_nestloop') as loops`,
  );
  await db.query(setLocal({ enable_nestloop: 'off' }));
  const kinds = [
    await listUpdated(db, comparison, limit),
    await listOneSided(db, comparison, limit, 'inserted'),
    await listOneSided(db, comparison, limit, 'deleted'),
  ];
  await db.query(setLocal({ enable_nestloop: loops }));
  const chosen = new Set(
    kinds
      .flatMap((changes) => changes.map((change, rank) => ({ change, rank })))
      .sort((a, b) => a.rank - b.rank)
      .slice(0, limit)
      .map(({ change }) => change),
  );
  return kinds.flat().filter((change) => chosen.has(change));
}

/** A column that is undeclared or computed may have been derived from a sensitive one. */
function isHidden(
  { declared, sensitive, wary }: Comparison,
  { name, computed }: LiveColumn,
): boolean {
  return sensitive.has(name) || (wary && (computed !== '' || !declared.includes(name)));
}

/** Hidden values never leave the server. */
function textOf(comparison: Comparison, alias: string, column: LiveColumn): string {
  return isHidden(comparison, column) ? 'null' : `${alias}.${quoteName(column.name)}::text`;
}

function keyRecord(key: readonly LiveColumn[], row: TextRow): Record<string, string> {
  return Object.fromEntries(key.map(({ name }, index) => [name, row[index] ?? '[hidden]']));
}

async function listUpdated(
  db: Queryable,
  comparison: Comparison,
  limit: number,
): Promise<RowChange[]> {
  const key = keyOf(comparison);
  const columns = comparison.after.columns.filter((column) => !key.includes(column));
  if (key.length === 0 || columns.length === 0) return [];
  const pairs = columns.map(
    (column) => `case when ${differs(column)} then json_build_array(
      ${textOf(comparison, 'b', column)}, ${textOf(comparison, 'a', column)}) end`,
  );
  const { rows } = await db.query(
    `select ${[...key.map((column) => textOf(comparison, 'a', column)), ...pairs].join(', ')}
     from ${comparison.before} as b join ${quoteTable(comparison.after)} as a on ${sameKey(key)}
     where ${columns.map(differs).join(' or ')}
     order by ${key.map(({ name }) => `a.${quoteName(name)}`).join(', ')} limit ${limit}`,
  );
  return rows.map((row) => {
    const changes = columns.flatMap((column, index): [string, ValueChange][] => {
      const json = row[key.length + index];
      if (!json) return [];
      const [before, after]: [string | null, string | null] = JSON.parse(json);
      return [[column.name, isHidden(comparison, column) ? { hidden: true } : { before, after }]];
    });
    return { change: 'updated', key: keyRecord(key, row), columns: Object.fromEntries(changes) };
  });
}

/** The side of a comparison that has such a row, and the side that lacks it. */
const sidesOf = {
  inserted: { side: 'after', otherSide: 'before' },
  deleted: { side: 'before', otherSide: 'after' },
} as const;

async function listOneSided(
  db: Queryable,
  comparison: Comparison,
  limit: number,
  change: 'inserted' | 'deleted',
): Promise<RowChange[]> {
  const key = keyOf(comparison);
  const all = comparison.after.columns;
  const columns = all.filter(
    (column) => !key.includes(column) && comparison.declared.includes(column.name),
  );
  const tables = { before: comparison.before, after: quoteTable(comparison.after) };
  const { side, otherSide } = sidesOf[change];
  const [own, other] = [tables[side], tables[otherSide]];
  // With no key, a row is known by all its values, and an update shows as a delete and an insert.
  const asText = all
    .map(({ name }) => `${quoteName(name)}::text collate "C" as ${quoteName(name)}`)
    .join(', ');
  const source =
    key.length === 0
      ? `(select ${asText} from ${own} except all select ${asText} from ${other}) as a`
      : `${own} as a where not exists (select from ${other} as b where ${sameKey(key)})
         order by ${key.map(({ name }) => `a.${quoteName(name)}`).join(', ')}`;
  const texts = [...key, ...columns].map((column) => textOf(comparison, 'a', column));
  const { rows } = await db.query(`select ${texts.join(', ')} from ${source} limit ${limit}`);
  return rows.map((row) => {
    const values = columns.map((column, index): [string, ValueChange] => [
      column.name,
      isHidden(comparison, column) ? { hidden: true } : { [side]: row[key.length + index] },
    ]);
    return { change, key: keyRecord(key, row), columns: Object.fromEntries(values) };
  });
}

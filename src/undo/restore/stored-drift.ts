import { DatamigError, listProblems } from '../../errors/datamig-error.js';
import { describeTables } from '../../postgres/catalog/describe-tables.js';
import type { LiveTable } from '../../postgres/catalog/live-table.js';
import { type Queryable, select } from '../../postgres/sql/query.js';
import { Parameters } from '../../postgres/sql/quote.js';
import { type ChangeKind, isOfStore, type Layout, type UndoStore } from '../store.js';

interface StoredLayout {
  kind: ChangeKind;
  layout: Layout;
  /** For updates, whether each column changed in some row. */
  changed: boolean[] | null;
}

/** Gives the tables that the stored rows are for, and fails unless those rows still fit them. */
export async function assertStoredFit(db: Queryable, store: UndoStore): Promise<LiveTable[]> {
  const parameters = new Parameters();
  const stored = await select<StoredLayout>(
    db,
    `select distinct kind, layout,
       (select array_agg(count > 0) from unnest(changes) count) as changed
     from ${store.sql} where ${isOfStore(store, parameters)} and not undone`,
    parameters.values,
  );
  const names = stored.map(({ layout }) => ({ schema: layout.schema, name: layout.table }));
  const tables = await describeTables(db, names);
  const problems = new Set(stored.flatMap((each, index) => problemsOf(each, tables[index])));
  if (problems.size === 0) return [...new Set(tables.flatMap((table) => table ?? []))];
  const reason = listProblems('What undo stored no longer fits the tables', [...problems]);
  throw new DatamigError('DRIFT', reason, {
    hint: 'Revert the schema migrations that came after it, then run the command again.',
  });
}

function problemsOf({ kind, layout, changed }: StoredLayout, live?: LiveTable): string[] {
  const { label, key, columns } = layout;
  if (!live) return [`${label} is gone`];
  if (live.kind !== 'r' && live.kind !== 'p') return [`${label} is no longer a table`];
  const written = columns.filter((_, index) => changed?.[index] ?? true);
  const problems = [...key, ...written].flatMap(({ name, type }) => {
    const column = live.columns.find((each) => each.name === name);
    if (!column) return `${label} has no column ${name}`;
    if (holdsAll(column.type, type)) return [];
    return `${label}.${name} was ${type} and is now ${column.type}`;
  });
  for (const { name, computed, notNull, hasDefault } of live.columns) {
    const isWritten = written.some((column) => column.name === name);
    if (changed && isWritten && computed) problems.push(`${label}.${name} is now generated`);
    if (kind === 'delete' && !isWritten && notNull && !hasDefault) {
      problems.push(`${label}.${name} is new, and has no default for the rows that come back`);
    }
  }
  return problems;
}

const integers = ['smallint', 'integer', 'bigint'];

/** Whether a type holds each value of an earlier type, with the same text. */
function holdsAll(type: string, earlier: string): boolean {
  if (type === earlier) return true;
  if (integers.includes(earlier)) return integers.indexOf(type) > integers.indexOf(earlier);
  return lengthOf(type) >= lengthOf(earlier);
}

/** The most characters that a type of text holds. It is NaN for any other type. */
function lengthOf(type: string): number {
  if (type === 'text' || type === 'character varying') return Number.POSITIVE_INFINITY;
  return Number(/^character varying\((\d+)\)$/.exec(type)?.[1]);
}

import { type Queryable, select } from '../../postgres/sql/query.js';
import { Parameters } from '../../postgres/sql/quote.js';
import { type EntryOrigin, isOfStore, type Layout, type UndoStore } from '../store.js';
import type { ConflictReason, EntrySet } from './entry-set.js';

/** A row that `down` left as it was, because the application has been at work since. */
export interface UndoConflict {
  table: string;
  /** Empty for a table with no key. */
  key: Record<string, string>;
  reason: ConflictReason;
}

export interface UndoConflicts {
  count: number;
  /** The first 1,000. */
  rows: UndoConflict[];
}

const rowsToList = 1000;

function conflictsIn(stores: readonly UndoStore[], parameters: Parameters): string {
  const queries = stores.map(
    (store) => `select id, layout, keys, reason from ${store.sql}
      where ${isOfStore(store, parameters)} and kind = 'conflict'`,
  );
  return `(${queries.join(' union all ')}) as conflict`;
}

/** A query for the `keys` of a table's deleted rows that have not come back, by these columns. */
export function absentKeys(
  stores: readonly UndoStore[],
  label: string,
  names: readonly string[],
  parameters: Parameters,
): string {
  const places = names.map(
    (name) => `keys[array_position(names, ${parameters.add(name, 'text')})]`,
  );
  return `select array[${places}] as keys from ${conflictsIn(stores, parameters)}, lateral (
      select array(select jsonb_array_elements(layout -> 'key') ->> 'name') as names) as key
    where layout ? 'absent' and layout ->> 'label' = ${parameters.add(label, 'text')}`;
}

/** Once a row is left alone, the migration's earlier changes to it are left alone too. */
export async function skipEarlierConflicts(
  db: Queryable,
  stores: readonly UndoStore[],
  set: EntrySet,
): Promise<void> {
  if (!set.hasKey) return;
  const parameters = new Parameters([set.group.layout.label]);
  const { rows } = await db.query(
    `select place from ${set.stored(parameters)} as v
     where (${set.keyTexts} in (
       select keys from ${conflictsIn(stores, parameters)} where layout ->> 'label' = $1)) is true`,
    parameters.values,
  );
  for (const [place] of rows) set.skipped.set(String(place), undefined);
}

/** Stores the keys of the set's conflicts, and says whether it has any. */
export async function noteConflicts(
  db: Queryable,
  { store, batch }: EntryOrigin,
  set: EntrySet,
): Promise<boolean> {
  const reasons = new Set([...set.skipped.values()].flatMap((reason) => reason ?? []));
  const { layout } = set.group;
  for (const reason of reasons) {
    const places = [...set.skipped.keys()].filter((place) => set.skipped.get(place) === reason);
    const keyOnly: Layout = { ...layout, key: layout.keyless ? [] : layout.key, columns: [] };
    if (set.group.kind === 'delete') keyOnly.absent = true;
    const parameters = new Parameters([store.name, store.target, batch, set.table.live.oid]);
    await db.query(
      `insert into ${store.sql}
         (name, target, batch, statement, relation, kind, layout, row_count, keys, reason, undone)
       select $1, $2, $3, -1, $4, 'conflict', ${parameters.add(JSON.stringify(keyOnly), 'jsonb')},
         1, ${layout.keyless ? 'null' : set.keyTexts}, ${parameters.add(reason, 'text')}, true
       from ${set.stored(parameters, places)} as v`,
      parameters.values,
    );
  }
  return reasons.size > 0;
}

export async function readConflicts(
  db: Queryable,
  stores: readonly UndoStore[],
): Promise<UndoConflicts> {
  const parameters = new Parameters();
  const found = await select<{
    count: number;
    layout: Layout;
    keys: string[] | null;
    reason: ConflictReason;
  }>(
    db,
    `select count(*) over () as count, layout, keys, reason
     from ${conflictsIn(stores, parameters)} order by id limit ${rowsToList}`,
    parameters.values,
  );
  const rows = found.map(({ layout, keys, reason }) => {
    const parts = layout.key.map(({ name, hidden }, index) => [
      name,
      hidden ? '[hidden]' : keys?.[index],
    ]);
    return { table: layout.label, key: Object.fromEntries(parts), reason };
  });
  return { count: found[0]?.count ?? 0, rows };
}

import { type Queryable, select } from '../postgres/sql/query.js';
import { Parameters } from '../postgres/sql/quote.js';
import { type ChangeKind, isOfStore, type Layout, type UndoStore, unnestEntries } from './store.js';

/** One stored row, with the texts of its key and its columns. Hidden values are left out. */
export interface StoredChange {
  kind: ChangeKind;
  layout: Layout;
  key: (string | undefined)[];
  /** Undefined for a column that an update left as it was. */
  values: ({ before: string | null; after: string | null } | undefined)[];
}

/** The latest `limit` stored rows of each kind and layout. */
export async function readStoredChanges(
  db: Queryable,
  store: UndoStore,
  limit: number,
): Promise<StoredChange[]> {
  const parameters = new Parameters();
  const groups = await select<{ kind: ChangeKind; layout: Layout; ids: string[] }>(
    db,
    `select kind, layout, (array_agg(id::text order by id desc))[:${limit}] as ids
     from ${store.sql} where ${isOfStore(store, parameters)} and not undone
       and (changes is null or 0 < any(changes))
     group by kind, layout order by min(id)`,
    parameters.values,
  );
  const changes: StoredChange[] = [];
  for (const { kind, layout, ids } of groups) {
    let own: StoredChange[] = [];
    for (const id of ids) {
      if (own.length >= limit) break;
      own = [...(await readEntry(db, store, { id, kind, layout }, limit - own.length)), ...own];
    }
    changes.push(...own);
  }
  return changes;
}

async function readEntry(
  db: Queryable,
  store: UndoStore,
  { id, kind, layout }: { id: string; kind: ChangeKind; layout: Layout },
  limit: number,
): Promise<StoredChange[]> {
  const { key, columns } = layout;
  const isUpdate = kind === 'update' || kind === 'follow';
  const indexes = [...columns.keys()];
  const isChanged = (index: number): string =>
    isUpdate ? `coalesce(b${index}, a${index}) is not null` : 'true';
  const keyTexts = key.map(({ name, hidden }, index) => {
    if (hidden) return 'null';
    const place = columns.findIndex((column) => column.name === name);
    return isUpdate ? `k${index}` : `coalesce(b${place}, a${place})`;
  });
  // Hidden values never leave the server.
  const values = columns.map(({ hidden }, index) => {
    const [before, after] = hidden ? ['null', 'null'] : [`b${index}`, `a${index}`];
    return `case when ${isChanged(index)}
      then json_build_object('before', ${before}, 'after', ${after}) end`;
  });
  const parameters = new Parameters([id]);
  const entry = `${store.sql} where id = $1 and ${isOfStore(store, parameters)}`;
  const texts = unnestEntries(entry, { keys: [...key.keys()], before: indexes, after: indexes });
  const rows = await select<{ key: (string | null)[]; values: StoredChange['values'] }>(
    db,
    `select array[${keyTexts}]::text[] as key, array[${values}] as values from (${texts}) as v
     where ${indexes.map(isChanged).join(' or ')} limit ${limit}`,
    parameters.values,
  );
  return rows.map((row) => ({
    kind,
    layout,
    key: row.key.map((text) => text ?? undefined),
    values: row.values.map((value) => value ?? undefined),
  }));
}

import type { LiveColumn } from '../../postgres/catalog/live-table.js';
import { plannerFence } from '../../postgres/sql/planner-fence.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { Parameters } from '../../postgres/sql/quote.js';
import { refersTo } from '../constraints.js';
import { type EntryOrigin, type EntrySource, insertEntries, unnestEntries } from '../store.js';
import { columnOf, columnsOf, ownRowsOf, type UndoTable } from '../undo-catalog.js';
import { textOf, typed } from '../value-text.js';
import type { Cascade } from './cascade-graph.js';
import { changeableColumns, keyColumnsOf, type Layouts } from './layouts.js';
import type { ReturnedValues } from './returned-values.js';

// A foreign key acts when its statement ends. Until then the statement's own CTEs still see the
// rows that it will reach, and so can lock and store them.

const [parent, child] = [columnsOf('p'), columnsOf('c')];

/** The write that sets the cascades off. */
export interface CascadeStart {
  table: UndoTable;
  /** The name of its CTE. */
  written: string;
  values: ReturnedValues;
  deletes: boolean;
}

/** A query for the place of each row that each cascade will reach. */
export function reachedRows(start: CascadeStart, cascades: readonly Cascade[]): string {
  const rowsOf = ({ number, table }: Cascade): string =>
    `select ${number}, c.tableoid, c.ctid from ${ownRowsOf(table.live)} as c`;
  const first = cascades
    .filter(({ isFirst }) => isFirst)
    .map(
      (cascade) => `${rowsOf(cascade)}, ${start.written} where ${refersToWritten(start, cascade)}`,
    );
  const further = cascades.flatMap((cascade) =>
    cascade.causes.map(
      (cause) => `${rowsOf(cascade)}, ${ownRowsOf(cause.table.live)} as p
        where reached.cascade = ${cause.number} and p.tableoid = reached.relation
          and p.ctid = reached.place and ${refersTo(cascade.reference, parent, child)}`,
    ),
  );
  const queries = [`(${first.join(' union all ')})`];
  if (further.length > 0) {
    queries.push(`select next.* from reached, lateral (${further.join(' union all ')}) as next`);
  }
  return `with recursive reached(cascade, relation, place) as (${queries.join(' union ')})
    select * from reached`;
}

function refersToWritten({ table, values, deletes }: CascadeStart, { reference }: Cascade): string {
  const column = (name: string): LiveColumn => columnOf(table.live, name);
  const old = (name: string): string => typed(column(name), values.before(column(name)));
  const refers = refersTo(reference, old, child);
  if (deletes) return refers;
  const changes = reference.parentColumns
    .map(column)
    .map((each) => `${values.before(each)} is distinct from ${values.after(each)}`);
  return `${refers} and (${changes.join(' or ')})`;
}

/** The rows of one table that cascades will update. Their new values are known only afterwards. */
export interface PendingUpdates {
  table: UndoTable;
  columns: LiveColumn[];
  assigned: string[];
  /** Those of the assigned columns that follow a parent's key. */
  following: string[];
}

export function pendingUpdatesOf(cascades: readonly Cascade[]): PendingUpdates[] {
  const updating = cascades.filter(({ kind }) => kind !== 'delete');
  return [...new Set(updating.map(({ table }) => table))].map((table) => {
    const assigned = updating
      .filter((each) => each.table === table)
      .flatMap((each) => each.assigned);
    const columns = new Set([...changeableColumns(table, assigned), ...keyColumnsOf(table)]);
    const following = updating
      .filter((each) => each.table === table && each.kind === 'follow')
      .flatMap((each) => each.assigned);
    return { table, columns: [...columns], assigned, following };
  });
}

/**
 * The entries for the reached rows. `isWritten` is a condition that makes the statement's own
 * writes go first. A lock then passes over the rows that those have stored already.
 */
export function cascadeEntries(
  cascades: readonly Cascade[],
  { reached, isWritten }: { reached: string; isWritten: string },
  layouts: Layouts,
): EntrySource[] {
  const numbers = (table: UndoTable, ...kinds: Cascade['kind'][]): string => {
    const own = cascades.filter((each) => each.table === table && kinds.includes(each.kind));
    return `'{${own.map(({ number }) => number)}}'::integer[]`;
  };
  const locked = (table: UndoTable, among: string, lock: string): string => `(
      select relation, place, count(*) as hits,
        bool_and(cascade = any(${numbers(table, 'follow')})) as follows
      from ${reached} where cascade = any(${among}) and ${isWritten} group by relation, place
    ) as hit, lateral (
      select * from ${ownRowsOf(table.live)} as found
      where found.tableoid = hit.relation and found.ctid = hit.place ${lock}
    ) as c`;
  const texts = (columns: readonly LiveColumn[]): string[] =>
    columns.map((column) => textOf(column, child(column.name)));

  const deleting = cascades.filter(({ kind }) => kind === 'delete');
  const deletes = [...new Set(deleting.map(({ table }) => table))].map(
    (table): EntrySource => ({
      kind: 'delete',
      relation: table.live.oid,
      layout: layouts.of(table, table.live.columns, []),
      from: locked(table, numbers(table, 'delete'), 'for update'),
      before: texts(table.live.columns),
    }),
  );
  const updates = pendingUpdatesOf(cascades).map(
    ({ table, columns, assigned }): EntrySource => ({
      kind: 'pending',
      relation: table.live.oid,
      layout: layouts.of(table, columns, assigned),
      from: locked(table, numbers(table, 'update', 'follow'), 'for no key update'),
      keys: ['relation', 'place', 'hits', 'follows'].map((name) => `hit.${name}::text`),
      before: texts(columns),
    }),
  );
  return [...deletes, ...updates];
}

/**
 * Turns pending entries into updates, now that the cascades have run. Gives the most updates that
 * the server may have counted beyond those stored, since several keys can reach one row.
 */
export async function storePendingUpdates(
  db: Queryable,
  origin: EntryOrigin,
  { table, columns, assigned, following }: PendingUpdates,
  layouts: Layouts,
): Promise<number> {
  const parameters = new Parameters([origin.batch, origin.statement, table.live.oid]);
  const changeable = changeableColumns(table, assigned);
  const before = (column: LiveColumn): string => `(hit.b${columns.indexOf(column)} collate "C")`;
  const after = (column: LiveColumn): string => textOf(column, child(column.name));
  const layout = layouts.of(table, changeable, assigned);
  for (const column of layout.columns) {
    if (following.includes(column.name)) column.follows = true;
  }
  const stored = (kind: 'update' | 'follow'): string => {
    const source: EntrySource = {
      kind,
      relation: table.live.oid,
      layout: { ...layout, cascaded: true },
      from: `hit, lateral (
          select * from ${ownRowsOf(table.live)} as found
          where found.tableoid = hit.k0::oid and found.ctid = hit.latest ${plannerFence}
        ) as c where hit.latest <> hit.k1::tid and hit.k3::boolean = ${kind === 'follow'}`,
      // A row that follows its parent will have its old key again when it is looked for.
      keys: keyColumnsOf(table).map((column) => {
        const comesBack = kind === 'follow' || following.includes(column.name);
        return comesBack ? before(column) : after(column);
      }),
      before: changeable.map(before),
      after: changeable.map(after),
    };
    return `${insertEntries(origin, source, parameters)} returning row_count`;
  };
  const wanted = { keys: [0, 1, 2, 3], before: [...columns.keys()] };
  // currtid2 follows a row from an old version to its latest, whatever became of its key.
  const { rows } = await db.query(
    `with pending as (
       delete from ${origin.store.sql}
       where batch = $1 and statement = $2 and relation = $3 and kind = 'pending' returning *
     ), hit as materialized (
       select *, currtid2(k0::oid::regclass::text, k1::tid) as latest
       from (${unnestEntries('pending', wanted)}) as texts
     ), updated as (${stored('update')}), followed as (${stored('follow')})
     select (select coalesce(sum(k2::integer), 0) from hit) - coalesce(sum(row_count), 0)
     from (table updated union all table followed) as stored`,
    parameters.values,
  );
  return Number(rows[0]?.[0]);
}

import type { LiveColumn } from '../../postgres/catalog/live-table.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { notUndoable } from '../not-undoable.js';
import type { EntrySource } from '../store.js';
import { columnOf, type UndoCatalog, type UndoTable } from '../undo-catalog.js';
import { type Cascade, cascadesOf } from './cascade-graph.js';
import type { FoundWrite } from './find-writes.js';
import { changeableColumns, keyColumnsOf, type Layouts } from './layouts.js';
import { type ReturnedValues, returnedValues } from './returned-values.js';

/** How one write is stored. */
export interface PlannedWrite {
  write: FoundWrite;
  table: UndoTable;
  /** The name of the CTE that it becomes. */
  written: string;
  values: ReturnedValues;
  entries: EntrySource[];
  cascades: Cascade[];
}

export interface WritePlanning {
  catalog: UndoCatalog;
  layouts: Layouts;
  hasReturningOld: boolean;
  storesCascades: boolean;
}

export async function planWrite(
  db: Queryable,
  { catalog, layouts, hasReturningOld, storesCascades }: WritePlanning,
  write: FoundWrite,
  table: UndoTable,
  number: number,
): Promise<PlannedWrite> {
  const assigned = write.assignments.flatMap(({ name }) => name ?? []);
  assertStorable(table, assigned, layouts.labelOf(table));
  const all = table.live.columns;
  const deletes = write.command === 'DELETE';
  const updates = assigned.length > 0;
  const inserts = write.command === 'INSERT';
  let cascades: Cascade[] = [];
  if (storesCascades && (deletes || updates)) {
    const kind = deletes ? 'delete' : 'update';
    cascades = await cascadesOf(db, catalog, { table, kind, assigned });
  }
  const referred = cascades
    .filter(({ isFirst }) => isFirst)
    .flatMap(({ reference }) => reference.parentColumns.map((name) => columnOf(table.live, name)));
  const key = keyColumnsOf(table);
  // An assignment to a generated column changes nothing, but its row is counted and so is stored.
  let changeable = changeableColumns(table, assigned);
  if (changeable.length === 0) changeable = key;

  const before = new Set<LiveColumn>(deletes ? all : []);
  const after = new Set<LiveColumn>(inserts ? all : []);
  if (updates) {
    for (const column of [...changeable, ...referred]) before.add(column);
    for (const column of [...before, ...key]) after.add(column);
  }
  const wanted = { before: [...before], after: [...after] };
  const values = returnedValues(write, table, wanted, { number, hasReturningOld });

  const written = `datamig_written_${number}`;
  const whole = { relation: table.live.oid, layout: layouts.of(table, all, []) };
  const entries: EntrySource[] = [];
  if (deletes) {
    entries.push({ ...whole, kind: 'delete', from: written, before: all.map(values.before) });
  }
  if (inserts) {
    const from = updates ? `${written} where not (${values.existed})` : written;
    entries.push({ ...whole, kind: 'insert', from, after: all.map(values.after) });
  }
  if (updates) {
    entries.push({
      kind: 'update',
      relation: table.live.oid,
      layout: layouts.of(table, changeable, assigned),
      from: inserts ? `${written} where ${values.existed}` : written,
      keys: key.map(values.after),
      before: changeable.map(values.before),
      after: changeable.map(values.after),
    });
  }
  return { write, table, written, values, entries, cascades };
}

const otherKinds: Record<string, string> = {
  v: 'a view',
  f: 'a foreign table',
  m: 'a materialized view',
};

function assertStorable(table: UndoTable, assigned: readonly string[], label: string): void {
  const { live, hasRules } = table;
  const kind = otherKinds[live.kind];
  if (kind) {
    throw notUndoable(`Undo cannot store writes to ${kind}`, 'Write to a table instead.', label);
  }
  if (hasRules) {
    const reason = 'Undo cannot store writes to a table that has rules';
    throw notUndoable(reason, 'Give the migration a down of its own.', label);
  }
  const identity = live.columns.find(
    (each) => each.identity === 'a' && assigned.includes(each.name),
  );
  if (identity) {
    const reason = `${identity.name} is GENERATED ALWAYS, so its old values could not be put back`;
    throw notUndoable(reason, 'Leave that column as it is.', label);
  }
}

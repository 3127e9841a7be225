import type { Queryable } from '../../postgres/sql/query.js';
import { keyAction, type Reference } from '../constraints.js';
import { altersRows, type UndoCatalog, type UndoTable } from '../undo-catalog.js';

/** What happens to some rows of a table. */
export interface RowFate {
  table: UndoTable;
  kind: 'delete' | 'update' | 'follow';
  /** The columns that are assigned. */
  assigned: readonly string[];
}

/** One action of one foreign key. */
export interface Cascade extends RowFate {
  number: number;
  reference: Reference;
  /** Whether the statement's own rows set it off. */
  isFirst: boolean;
  /** The other cascades that set it off. */
  causes: Cascade[];
}

/** All the actions of foreign keys that a write can set off, to any depth. */
export async function cascadesOf(
  db: Queryable,
  catalog: UndoCatalog,
  start: RowFate,
): Promise<Cascade[]> {
  const cascades = new Map<string, Cascade>();
  const follow = async (fate: RowFate, cause: Cascade | undefined): Promise<void> => {
    for (const reference of fate.table.children) {
      const kind = effectOf(reference, fate);
      if (!kind) continue;
      const id = JSON.stringify([kind, reference]);
      const known = cascades.get(id);
      const cascade = known ?? {
        number: cascades.size,
        table: await catalog.table(db, reference.child),
        kind,
        assigned: reference.childColumns,
        reference,
        isFirst: false,
        causes: [],
      };
      cascades.set(id, cascade);
      if (cause) cascade.causes.push(cause);
      else cascade.isFirst = true;
      if (!known) await follow(cascade, cascade);
    }
  };
  await follow(start, undefined);
  return [...cascades.values()];
}

function effectOf(reference: Reference, fate: RowFate): RowFate['kind'] | undefined {
  const isDeleted = fate.kind === 'delete';
  const action = isDeleted ? reference.onDelete : reference.onUpdate;
  if (action === keyAction.none || action === keyAction.restrict) return undefined;
  if (!isDeleted && !mayChange(fate, reference.parentColumns)) return undefined;
  if (action !== keyAction.cascade) return 'update';
  return isDeleted ? 'delete' : 'follow';
}

/**
 * A trigger could change any column, but one that changes a number or a UUID that is referred to is
 * too rare to look for in every statement. The counts would show it.
 */
function mayChange({ table, assigned }: RowFate, names: readonly string[]): boolean {
  return table.live.columns.some(({ name, computed, elementName }) => {
    if (!names.includes(name)) return false;
    if (assigned.includes(name) || computed) return true;
    return altersRows(table) && !/^(int[248]|uuid)$/.test(elementName);
  });
}

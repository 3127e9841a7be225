import type { Node } from 'libpg-query';
import { type Parameters, quoteNames } from '../../postgres/sql/quote.js';
import { notUndoable } from '../not-undoable.js';
import { type EntryOrigin, insertEntries } from '../store.js';
import { cascadeEntries, reachedRows } from './cascade-rows.js';
import type { Layouts } from './layouts.js';
import type { PlannedWrite } from './plan-write.js';
import { applyEdits, type EditedText, type TextEdit } from './text-edits.js';

/** A statement whose writes have been planned. */
export interface PlannedStatement {
  text: string;
  hasWith: boolean;
  writes: PlannedWrite[];
}

/**
 * Rewrites a statement so that it also stores what it changes. Each write becomes a CTE that
 * returns its rows, and further CTEs put those into the store.
 */
export function storingStatement(
  { text, hasWith, writes }: PlannedStatement,
  origin: EntryOrigin,
  layouts: Layouts,
  parameters: Parameters,
): EditedText {
  const stores = storingCtes(writes, origin, layouts, parameters).map((cte) => `, ${cte}`);
  const at = (place: number, added: string): TextEdit => ({
    start: place,
    end: place,
    text: added,
  });
  const edits = writes.flatMap((planned) => {
    const { write, written, values } = planned;
    const { body, cte, returning } = write;
    const added = at(body.end, `${returning.length > 0 ? ',' : ' returning'} ${values.items}`);
    const more = planned === writes.at(-1) ? stores.join('') : '';
    if (cte) {
      const head = Buffer.from(text).subarray(cte.head.start, cte.head.end).toString();
      const own = `${head}(select ${quoteNames(returnedNames(planned))} from ${written})`;
      const renamed = { ...cte.head, text: `${written} as ` };
      return [renamed, ...values.edits, added, at(cte.end, `, ${own}${more} `)];
    }
    const result = returning.length > 0 ? '*' : 'count(*)';
    return [
      at(body.start, `${hasWith ? ',' : 'with'} ${written} as (`),
      ...values.edits,
      added,
      at(body.end, `)${more} select ${result} from ${written}`),
    ];
  });
  return applyEdits(text, edits);
}

function storingCtes(
  writes: readonly PlannedWrite[],
  origin: EntryOrigin,
  layouts: Layouts,
  parameters: Parameters,
): string[] {
  const isWritten = writes.map(({ written }) => `(select count(*) from ${written}) >= 0`);
  return writes.flatMap(({ write, table, written, values, entries, cascades }) => {
    const ctes: string[] = [];
    const sources = [...entries];
    if (cascades.length > 0) {
      const reached = `${written}_reached`;
      const start = { table, written, values, deletes: write.command === 'DELETE' };
      ctes.push(`${reached} as materialized (${reachedRows(start, cascades)})`);
      const names = { reached, isWritten: isWritten.join(' and ') };
      sources.push(...cascadeEntries(cascades, names, layouts));
    }
    for (const [index, source] of sources.entries()) {
      ctes.push(`${written}_stored_${index} as (${insertEntries(origin, source, parameters)})`);
    }
    return ctes;
  });
}

/** The columns that a CTE returned before ours were added. */
function returnedNames({ write, table }: PlannedWrite): string[] {
  const names = write.returning.flatMap(({ name, val }) => {
    if (name !== undefined) return name;
    const fields: Node[] = val && 'ColumnRef' in val ? (val.ColumnRef.fields ?? []) : [];
    const last = fields.at(-1);
    if (last && 'String' in last) return last.String.sval ?? '';
    if (last && !write.isJoined) return table.live.columns.map((column) => column.name);
    return '';
  });
  if (!names.includes('') && new Set(names).size === names.length) return names;
  throw notUndoable(
    'Undo cannot store a write in a WITH unless it knows the names of what that returns',
    'List the columns of its RETURNING, each with a name of its own.',
  );
}

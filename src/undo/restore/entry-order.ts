import { type Queryable, select } from '../../postgres/sql/query.js';
import type { ChangeKind, Layout, UndoStore } from '../store.js';
import type { EntryGroup } from './entry-set.js';

interface EntryHead {
  id: string;
  statement: number;
  kind: ChangeKind;
  layout: Layout;
  rows: number;
  changes: number[] | null;
}

/** The groups that one statement undoes. All are of one kind. */
export type Move = EntryGroup[];

const statementsPerPage = 500;
/** Inserts or deletes that follow each other are undone together, up to about this many rows. */
const rowsPerMove = 50_000;

/** Reads the moves that undo the last statements before `end`, and gives the first of those. */
export async function readMoves(
  db: Queryable,
  { sql }: UndoStore,
  batch: string,
  end: number,
): Promise<{ moves: Move[]; start: number }> {
  const open = `${sql} where batch = $1 and statement < $2 and not undone and kind <> 'pending'`;
  const entries = await select<EntryHead>(
    db,
    `select id::text, statement, kind, layout, row_count as rows, changes from ${open}
       and statement > (select max(statement) from ${open}) - ${statementsPerPage}
     order by statement desc, (layout ? 'cascaded'), id`,
    [batch, end],
  );
  const moves: Move[] = [];
  for (const statement of new Set(entries.map((entry) => entry.statement))) {
    const own = entries.filter((entry) => entry.statement === statement);
    for (const stage of stagesOf(own)) addStage(moves, stage);
  }
  return { moves, start: entries.at(-1)?.statement ?? 0 };
}

/**
 * Deleted rows come back first and inserted rows go last, since the updates between them may refer
 * to both. But a deleted row waits if an inserted one may have taken its key.
 */
function stagesOf(entries: readonly EntryHead[]): EntryHead[][] {
  const ofKind = (...kinds: ChangeKind[]): EntryHead[] =>
    entries.filter(({ kind }) => kinds.includes(kind));
  const [deletes, inserts] = [ofKind('delete'), ofKind('insert')];
  const updates = new Map<string, EntryHead[]>();
  for (const entry of ofKind('update', 'follow')) {
    updates.set(groupId(entry), [...(updates.get(groupId(entry)) ?? []), entry]);
  }
  const isReplaced = deletes.some(({ layout }) =>
    inserts.some((insert) => insert.layout.label === layout.label),
  );
  if (isReplaced) return [...updates.values(), inserts, deletes];
  return [deletes, ...updates.values(), inserts];
}

function groupId({ kind, layout }: Pick<EntryHead, 'kind' | 'layout'>): string {
  return JSON.stringify([kind, layout]);
}

function addStage(moves: Move[], stage: readonly EntryHead[]): void {
  const kind = stage[0]?.kind;
  if (!kind) return;
  let move = moves.at(-1) ?? [];
  const rows = move.reduce((sum, group) => sum + group.rows, 0);
  const joinsLast = move[0]?.kind === kind && (kind === 'insert' || kind === 'delete');
  if (!joinsLast || rows > rowsPerMove) {
    move = [];
    moves.push(move);
  }
  for (const entry of stage) {
    let group = move.find((each) => groupId(each) === groupId(entry));
    if (!group) {
      group = { ids: [], kind, layout: entry.layout, rows: 0, changed: [] };
      move.push(group);
    }
    group.ids.push(entry.id);
    group.rows += entry.rows;
    for (const [index, count] of (entry.changes ?? []).entries()) {
      if (count > 0 && !group.changed.includes(index)) group.changed.push(index);
    }
  }
}

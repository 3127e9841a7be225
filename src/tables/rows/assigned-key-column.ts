import type { RangeVar, ResTarget } from 'libpg-query';
import { loadParser, nodesOf } from '../../postgres/sql/sql-parser.js';
import type { BoundTable } from '../bound-table.js';
import { scanKeyOf } from './key-list.js';

/**
 * Finds the column of the scan key that an UPDATE in the statement assigns, if there is one. The
 * audit after a batch sees only that batch's rows, and such a statement may change any row.
 */
export async function assignedKeyColumn(
  text: string,
  table: BoundTable,
): Promise<string | undefined> {
  if (!/\bupdate\s/i.test(text)) return undefined;
  const key = scanKeyOf(table).map(({ name }) => name);
  const nodes = nodesOf((await loadParser()).statements(text));
  for (const node of nodes) {
    if (!('UpdateStmt' in node)) continue;
    const { relation, targetList: assignments = [] } = node.UpdateStmt;
    if (!relation || !isTable(relation, table)) continue;
    for (const assignment of assignments) {
      if (!('ResTarget' in assignment)) continue;
      const { name = '' } = assignment.ResTarget;
      if (key.includes(name) && !mayKeepValue(assignment.ResTarget)) return name;
    }
  }
  return undefined;
}

export function isTable({ schemaname, relname }: RangeVar, { live }: BoundTable): boolean {
  if (relname !== live.name) return false;
  if (schemaname === undefined) return live.visible;
  return schemaname === live.schema;
}

/** Statements that write whole rows often have `id = given.id`. */
function mayKeepValue({ name, val }: ResTarget): boolean {
  if (!val || !('ColumnRef' in val)) return false;
  const last = val.ColumnRef.fields?.at(-1);
  return last !== undefined && 'String' in last && last.String.sval === name;
}

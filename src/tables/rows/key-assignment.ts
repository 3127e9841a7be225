import type { Node, RangeVar, ResTarget } from 'libpg-query';
import { loadParser, nodesOf } from '../../postgres/sql/sql-parser.js';
import type { BoundTable } from '../bound-table.js';
import { scanKeyOf } from './key-list.js';

/**
 * The column of the scanned key that an UPDATE in a statement assigns, if there is one. The check
 * after a batch sees its own rows only, and such a statement may be for any.
 */
export async function assignedKeyColumn(
  text: string,
  table: BoundTable,
): Promise<string | undefined> {
  if (!/\bupdate\s/i.test(text)) return undefined;
  const key = scanKeyOf(table).map(({ name }) => name);
  const nodes = nodesOf((await loadParser()).statements(text));
  const updates = nodes.flatMap((node) => ('UpdateStmt' in node ? node.UpdateStmt : []));
  const assignments = updates
    .filter(({ relation }) => relation && isTable(relation, table))
    .flatMap(({ targetList = [] }) =>
      targetList.flatMap((node) => ('ResTarget' in node ? node.ResTarget : [])),
    );
  return assignments.find((target) => key.includes(target.name ?? '') && !mayKeepValue(target))
    ?.name;
}

function isTable({ schemaname, relname }: RangeVar, { live }: BoundTable): boolean {
  return (
    relname === live.name && (schemaname === undefined ? live.visible : schemaname === live.schema)
  );
}

/** Statements that write whole rows often have `id = given.id`. */
function mayKeepValue({ name, val }: ResTarget): boolean {
  const last: Node | undefined =
    val && 'ColumnRef' in val ? val.ColumnRef.fields?.at(-1) : undefined;
  return last !== undefined && 'String' in last && last.String.sval === name;
}

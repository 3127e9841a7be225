import type { Node } from 'libpg-query';
import { kindOf, nodesOf } from '../../postgres/sql/sql-parser.js';

/** These lose no data by themselves. What they write through functions shows in the counts. */
const harmless = new Set([
  'CallStmt',
  'ClosePortalStmt',
  'ConstraintsSetStmt',
  'DeclareCursorStmt',
  'DeleteStmt',
  'DoStmt',
  'ExplainStmt',
  'FetchStmt',
  'IndexStmt',
  'InsertStmt',
  'LockStmt',
  'NotifyStmt',
  'RefreshMatViewStmt',
  'ReindexStmt',
  'TransactionStmt',
  'UpdateStmt',
  'VacuumStmt',
  'VariableSetStmt',
  'VariableShowStmt',
]);

/** Whether undo can go on after a statement. It cannot take back TRUNCATE or a schema change. */
export function isAllowed(node: Node): boolean {
  if ('CreateStmt' in node) return node.CreateStmt.relation?.relpersistence === 't';
  if ('CreateTableAsStmt' in node) return node.CreateTableAsStmt.into?.rel?.relpersistence === 't';
  if ('SelectStmt' in node) {
    const { intoClause } = node.SelectStmt;
    return intoClause === undefined || intoClause.rel?.relpersistence === 't';
  }
  return harmless.has(kindOf(node));
}

/** The names of the tables that a DROP TABLE or a TRUNCATE empties, each as a list of parts. */
export function tablesEmptiedBy(node: Node): string[][] | undefined {
  if ('TruncateStmt' in node) {
    const tables = nodesOf(node).flatMap((each) => ('RangeVar' in each ? each.RangeVar : []));
    return tables.map(({ schemaname, relname }) => [schemaname ?? [], relname ?? []].flat());
  }
  if (!('DropStmt' in node) || node.DropStmt.removeType !== 'OBJECT_TABLE') return undefined;
  return (node.DropStmt.objects ?? []).map((name) => {
    const parts = 'List' in name ? (name.List.items ?? []) : [];
    return parts.flatMap((part) => ('String' in part ? (part.String.sval ?? []) : []));
  });
}

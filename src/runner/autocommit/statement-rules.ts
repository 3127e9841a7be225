import type { Node, RangeVar } from 'libpg-query';
import { DatamigError } from '../../errors/datamig-error.js';
import { kindOf, nodesOf } from '../../postgres/sql/sql-parser.js';

const transactionBound: Record<string, string> = {
  TransactionStmt: 'A savepoint',
  VariableSetStmt: 'SET LOCAL',
  ConstraintsSetStmt: 'SET CONSTRAINTS',
  DeclareCursorStmt: 'A cursor, such as that of stream(),',
  LockStmt: 'LOCK',
};

/** Refuses a statement that is only of use to later statements of its transaction. */
export function assertStandsAlone(statement: Node): void {
  let what = transactionBound[kindOf(statement)];
  if ('SelectStmt' in statement && statement.SelectStmt.lockingClause) what = 'A lock on rows';
  if (what === undefined) return;
  throw new DatamigError(
    'TRANSACTION_CONTROL',
    `${what} would end with its statement, since the step has transaction: false`,
    {
      hint:
        "Move that work to a step of its own. Settings go in the migration's settings, " +
        'and findAllBy takes { lock: false }.',
    },
  );
}

/** Refuses a statement that could find another table or index under another search path. */
export function assertNamesSchemas(statement: Node | undefined): void {
  if (statement && namesSchemas(statement)) return;
  throw new DatamigError(
    'TRANSACTION_CONTROL',
    "Through a pooler, a statement outside a transaction cannot have the target's search path",
    {
      hint:
        'Name each table by tables.KEY.ref and each index with its schema, ' +
        'or connect to the server itself.',
    },
  );
}

function namesSchemas(statement: Node): boolean {
  if ('DropStmt' in statement) {
    const names = statement.DropStmt.objects ?? [];
    return names.every((name) => 'List' in name && (name.List.items ?? []).length > 1);
  }
  return tablesOf(statement)?.every((table) => !table || table.schemaname !== undefined) ?? false;
}

/** It gives nothing for a statement that may name tables anywhere, as a procedure may. */
function tablesOf(statement: Node): (RangeVar | undefined)[] | undefined {
  if ('IndexStmt' in statement) return [statement.IndexStmt.relation];
  if ('ReindexStmt' in statement) return [statement.ReindexStmt.relation];
  if (!('VacuumStmt' in statement || 'AlterTableStmt' in statement)) return undefined;
  return nodesOf(statement).map((node) => {
    if ('AlterTableStmt' in node) return node.AlterTableStmt.relation;
    if ('VacuumRelation' in node) return node.VacuumRelation.relation;
    return 'PartitionCmd' in node ? node.PartitionCmd.name : undefined;
  });
}

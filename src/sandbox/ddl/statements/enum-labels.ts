import type { AlterEnumStmt, Node } from 'libpg-query';
import type { TableName } from '../../../postgres/sql/quote.js';
import { nameIn } from './tree.js';

/**
 * The labels with which to make an enum. A value that ALTER TYPE adds cannot be used before a
 * commit, but one that is renamed can. So each value that a later statement adds gets its place
 * from the start, under a name that `reserved` keeps for that statement.
 */
export function labelsWithRoom(
  type: TableName,
  labels: readonly string[],
  later: readonly Node[],
  reserved: Map<AlterEnumStmt, string>,
): string[] {
  const slots = labels.map((label) => ({ first: label, current: label }));
  const indexOf = (label: string | undefined): number =>
    slots.findIndex(({ current }) => current === label);
  for (const change of changesTo(type, later)) {
    const { oldVal, newVal = '', newValNeighbor, newValIsAfter } = change;
    if (oldVal !== undefined) {
      const renamed = slots[indexOf(oldVal)];
      if (renamed) renamed.current = newVal;
      continue;
    }
    const neighbour = newValNeighbor === undefined ? slots.length - 1 : indexOf(newValNeighbor);
    // The server has its own answer to a value that exists, and to a neighbour that does not.
    if (indexOf(newVal) >= 0 || (newValNeighbor !== undefined && neighbour < 0)) continue;
    const first = `datamig_reserved_${reserved.size}`;
    reserved.set(change, first);
    slots.splice(newValIsAfter ? neighbour + 1 : neighbour, 0, { first, current: newVal });
  }
  return slots.map(({ first }) => first);
}

/** Follows a type through its renames, until it is dropped. */
function changesTo(type: TableName, statements: readonly Node[]): AlterEnumStmt[] {
  let { name } = type;
  const isMeant = (other: TableName): boolean =>
    other.name === name && (other.schema ?? type.schema) === type.schema;
  const changes: AlterEnumStmt[] = [];
  for (const statement of statements) {
    if ('AlterEnumStmt' in statement && isMeant(nameIn(statement.AlterEnumStmt.typeName))) {
      changes.push(statement.AlterEnumStmt);
    }
    if ('RenameStmt' in statement && statement.RenameStmt.renameType === 'OBJECT_TYPE') {
      const { object, newname = name } = statement.RenameStmt;
      if (isMeant(nameIn(object))) name = newname;
    }
    if ('DropStmt' in statement && statement.DropStmt.removeType === 'OBJECT_TYPE') {
      if (statement.DropStmt.objects?.map(nameIn).some(isMeant)) break;
    }
  }
  return changes;
}

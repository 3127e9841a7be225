import { CaseNode, type OperationNode, ParensNode, RawNode, ValueNode } from 'kysely';
import type { BoundColumn } from '../bound-table.js';

/**
 * The server takes a CASE whose results are all literals to be text, and does not assign text to a
 * column of another type. A lone literal would have taken the column's type, so this casts to it.
 */
export function typedForColumn({ live }: BoundColumn, node: OperationNode): OperationNode {
  // The cast leaves out a length or a scale, so it cuts nothing. An enum has no cast but from text,
  // so raw SQL can be cast to one without looking inside it.
  const isEnum = live.elementName === 'enum';
  const needsCast = isCaseOfLiterals(node) || (isEnum && !isDefault(node));
  if (!needsCast) return node;
  return RawNode.create(['cast((', `\n) as ${live.plainType})`], [node]);
}

function isCaseOfLiterals(node: OperationNode): boolean {
  if (ParensNode.is(node)) return isCaseOfLiterals(node.node);
  if (!CaseNode.is(node)) return false;
  const results = [...(node.when ?? []).map(({ result }) => result), node.else];
  return results.every((result) => !result || ValueNode.is(result) || isCaseOfLiterals(result));
}

function isDefault(node: OperationNode): boolean {
  if (node.kind === 'DefaultInsertValueNode') return true;
  return RawNode.is(node) && /^[\s(]*default\b/i.test(node.sqlFragments.join(''));
}

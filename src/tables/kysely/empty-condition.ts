import {
  AndNode,
  BinaryOperationNode,
  type OperationNode,
  OrNode,
  ParensNode,
  ValueNode,
} from 'kysely';

/**
 * Whether a condition is true for every row because a list of conditions in it is empty. Kysely
 * writes that as `1 = 1`.
 */
export function cameOutEmpty(node: OperationNode): boolean {
  if (ParensNode.is(node)) return cameOutEmpty(node.node);
  if (AndNode.is(node)) return cameOutEmpty(node.left) && cameOutEmpty(node.right);
  if (OrNode.is(node)) return cameOutEmpty(node.left) || cameOutEmpty(node.right);
  return (
    BinaryOperationNode.is(node) &&
    isLiteralOne(node.leftOperand) &&
    isLiteralOne(node.rightOperand)
  );
}

function isLiteralOne(node: OperationNode): boolean {
  return ValueNode.is(node) && node.immediate === true && node.value === 1;
}

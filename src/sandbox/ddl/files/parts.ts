import type { Node } from 'libpg-query';

/** One statement of a schema migration. */
export interface DdlStatement {
  kind: 'statement';
  sql: string;
  node: Node;
  /** `file:line`. For a statement in a DO block, that of the block. */
  source: string;
}

/** BEGIN … END in a DO block. */
export interface DdlBlock {
  kind: 'block';
  parts: DdlPart[];
  /** How the SQLSTATEs begin that its EXCEPTION clause lets pass. */
  catches: string[];
}

/** IF … END IF in a DO block. */
export interface DdlBranch {
  kind: 'branch';
  /** A query that gives a row if the condition holds. */
  condition: DdlStatement;
  parts: DdlPart[];
  otherwise: DdlPart[];
}

export type DdlPart = DdlStatement | DdlBlock | DdlBranch;

/** Every statement that may run, conditions included. */
export function statementsOf(parts: readonly DdlPart[]): DdlStatement[] {
  return parts.flatMap((part) => {
    if (part.kind === 'statement') return part;
    if (part.kind === 'block') return statementsOf(part.parts);
    return statementsOf([part.condition, ...part.parts, ...part.otherwise]);
  });
}

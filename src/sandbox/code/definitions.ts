import type { SqlParser } from '../../postgres/sql/sql-parser.js';
import { Tokens } from './tokens.js';

/** The parts of what `pg_get_triggerdef` writes. */
export interface TriggerParts {
  /** Up to and including ON. */
  beforeTable: string;
  afterTable: string;
  /** That of WHEN, in brackets. */
  condition: string | undefined;
  functionName: string;
  /** In brackets. */
  functionArguments: string;
}

export function triggerParts(parser: SqlParser, definition: string): TriggerParts {
  const { tokens, between } = scan(parser, definition);
  const table = tokens.find('on') + 1;
  const afterTable = tokens.nameAt(table)?.next ?? table;
  const execute = tokens.find('execute', 'function');
  const when = Math.min(tokens.skipTo(afterTable, 'when'), execute);
  const bracket = tokens.skipTo(execute, '(');
  return {
    beforeTable: between(0, table),
    afterTable: between(afterTable, when),
    condition: when < execute ? between(when + 1, execute) : undefined,
    functionName: between(execute + 2, bracket),
    functionArguments: between(bracket, tokens.all.length),
  };
}

/** What `pg_get_ruledef` writes before the name of the rule's table, and after it. */
export function ruleParts(
  parser: SqlParser,
  definition: string,
): { beforeTable: string; action: string } {
  const { tokens, between } = scan(parser, definition);
  const table = tokens.find('to') + 1;
  return {
    beforeTable: between(0, table),
    action: between(tokens.nameAt(table)?.next ?? table, tokens.all.length),
  };
}

function scan(
  parser: SqlParser,
  text: string,
): { tokens: Tokens; between(first: number, next: number): string } {
  const tokens = new Tokens(parser.tokens(text) ?? []);
  const bytes = Buffer.from(text);
  return {
    tokens,
    between(first, next) {
      const { start, end } = tokens.span(first, next - 1);
      return bytes.toString('utf8', start, end);
    },
  };
}

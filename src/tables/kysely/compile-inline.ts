import { createQueryId, type Expression, PostgresQueryCompiler, RawNode } from 'kysely';
import { quoteText } from '../../postgres/sql/quote.js';
import { looseCodec } from '../../schema/codecs/loose-codec.js';

class InlineCompiler extends PostgresQueryCompiler {
  protected override appendValue(value: unknown): void {
    this.append(value === null ? 'null' : quoteText(looseCodec.encode(value)));
  }
}

/** Compiles an expression with its values written in, for DDL. */
export function compileInline(expression: Expression<unknown>): string {
  return new InlineCompiler().compileQuery(
    RawNode.createWithChild(expression.toOperationNode()),
    createQueryId(),
  ).sql;
}

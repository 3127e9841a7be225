import { quoteText } from '../../../postgres/sql/quote.js';
import {
  type BodyPart,
  executedText,
  partsOf,
  wordOf,
} from '../../../postgres/sql/routine-body.js';
import type { SqlParser } from '../../../postgres/sql/sql-parser.js';
import { sqlState } from '../../../postgres/sql/sql-state.js';
import { isHarmless } from '../../guard/statement-kinds.js';
import {
  type DdlBlock,
  type DdlBranch,
  type DdlPart,
  type DdlStatement,
  statementsOf,
} from './parts.js';

/** The conditions with which a block makes DDL safe to repeat. Every SQLSTATE begins with ''. */
const conditions = new Map([
  ['others', ''],
  ['duplicate_column', sqlState.duplicateColumn],
  ['duplicate_function', sqlState.duplicateFunction],
  ['duplicate_object', sqlState.duplicateObject],
  ['duplicate_schema', sqlState.duplicateSchema],
  ['duplicate_table', sqlState.duplicateTable],
  ['invalid_table_definition', sqlState.invalidTableDefinition],
  ['undefined_column', sqlState.undefinedColumn],
  ['undefined_function', sqlState.undefinedFunction],
  ['undefined_object', sqlState.undefinedObject],
  ['undefined_table', sqlState.undefinedTable],
  ['unique_violation', sqlState.uniqueViolation],
]);

class UnknownShape extends Error {}

/**
 * Takes a DO block apart, so that each piece of DDL in it can be redirected alone. Gives undefined
 * for one with no DDL, and for one with more than statements, IF, and handlers that do nothing.
 */
export function readBlock(
  parser: SqlParser,
  { source }: DdlStatement,
  body: string,
): DdlBlock | undefined {
  try {
    const block = new BlockReader(parser, body, source).block();
    return statementsOf([block]).every(({ node }) => isHarmless(node)) ? undefined : block;
  } catch (error) {
    if (error instanceof UnknownShape) return undefined;
    throw error;
  }
}

class BlockReader {
  readonly #parser: SqlParser;
  readonly #body: Buffer;
  readonly #source: string;
  readonly #rest: BodyPart[];

  constructor(parser: SqlParser, body: string, source: string) {
    this.#parser = parser;
    this.#body = Buffer.from(body);
    this.#source = source;
    this.#rest = partsOf(parser, body);
  }

  block(): DdlBlock {
    this.#take('begin');
    const parts = this.#list();
    const catches: string[] = [];
    if (this.#word === 'exception') this.#take('exception');
    while (this.#word === 'when') {
      const names = this.#take('when').tokens.slice(1, -1).map(wordOf);
      for (const name of names.filter((word) => word !== 'or')) {
        catches.push(known(conditions.get(name)));
      }
      if (this.#list().length > 0) throw new UnknownShape();
    }
    this.#take('end');
    return { kind: 'block', parts, catches };
  }

  get #word(): string {
    return wordOf(this.#rest[0]?.tokens[0]);
  }

  #take(word: string): BodyPart {
    if (this.#word !== word) throw new UnknownShape();
    return known(this.#rest.shift());
  }

  #list(): DdlPart[] {
    const parts: DdlPart[] = [];
    while (!['end', 'exception', 'when', 'else', 'elsif', 'elseif'].includes(this.#word)) {
      if (this.#word === 'begin') parts.push(this.block());
      else if (this.#word === 'if') parts.push(this.#branch());
      else parts.push(...this.#simple());
    }
    return parts;
  }

  #branch(): DdlBranch {
    const { tokens } = this.#take(this.#word);
    const test = this.#body.toString('utf8', tokens[0]?.end, tokens.at(-2)?.end);
    const condition = this.#statement(`select where ${test}`);
    const parts = this.#list();
    if (this.#word === 'elsif' || this.#word === 'elseif') {
      return { kind: 'branch', condition, parts, otherwise: [this.#branch()] };
    }
    if (this.#word === 'else') this.#take('else');
    const otherwise = this.#list();
    this.#take('end');
    return { kind: 'branch', condition, parts, otherwise };
  }

  #simple(): DdlStatement[] {
    const word = this.#word;
    const { tokens } = this.#take(word);
    const sql = this.#body.toString('utf8', tokens[0]?.start, tokens.at(-2)?.end);
    const isRemark = ['debug', 'log', 'info', 'notice', 'warning'].includes(wordOf(tokens[1]));
    if (word === 'null' || (word === 'raise' && isRemark)) return [];
    if (word === 'execute') return [this.#statement(known(executedText(this.#parser, tokens)))];
    if (word === 'declare') throw new UnknownShape();
    if (word === 'raise' || word === 'perform' || word === 'assert') {
      return [this.#statement(`do ${quoteText(`begin ${sql}; end`)}`)];
    }
    return [this.#statement(sql)];
  }

  #statement(sql: string): DdlStatement {
    const [node, next] = this.#parser.statements(sql) ?? [];
    if (!node || next || 'TransactionStmt' in node) throw new UnknownShape();
    return { kind: 'statement', sql, node, source: this.#source };
  }
}

function known<T>(value: T | undefined): T {
  if (value === undefined) throw new UnknownShape();
  return value;
}

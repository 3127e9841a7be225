import type { ScanToken } from 'libpg-query';
import { nameOf } from '../../postgres/sql/sql-parser.js';

/** A stretch of some code, in bytes. */
export interface Span {
  start: number;
  end: number;
}

/** A name as it stands in some code. */
export interface NameMention extends Span {
  schema: string | undefined;
  name: string;
}

/** The scanner's kinds of keyword. From this one up, they cannot name a table or an alias. */
const functionKeyword = 3;
const reservedKeyword = 4;

/** The tokens of SQL or PL/pgSQL, by position. A position past either end has the word ''. */
export class Tokens {
  readonly all: readonly ScanToken[];
  readonly #words: string[];

  constructor(tokens: readonly ScanToken[]) {
    this.all = tokens;
    this.#words = tokens.map(({ text }) => text.toLowerCase());
  }

  /** A quoted name keeps its quotes, and so is never taken for a keyword. */
  word(at: number): string {
    return this.#words[at] ?? '';
  }

  /** The position of the first of these words to follow each other, or -1. */
  find(...words: string[]): number {
    return this.#words.findIndex((_, at) => words.every((word, i) => this.word(at + i) === word));
  }

  span(first: number, last: number): Span {
    return { start: this.all[first]?.start ?? 0, end: this.all[last]?.end ?? 0 };
  }

  mayBeAlias(at: number): boolean {
    const token = this.all[at];
    return nameOf(token) !== undefined && (token?.keywordKind ?? 0) < functionKeyword;
  }

  /** The name that begins here, with or without a schema, and the position after it. */
  nameAt(at: number): { mention: NameMention; next: number } | undefined {
    const first = nameOf(this.all[at]);
    if (first === undefined || this.word(at - 1) === '.') return undefined;
    if (this.all[at]?.keywordKind === reservedKeyword) return undefined;
    const second = this.word(at + 1) === '.' ? nameOf(this.all[at + 2]) : undefined;
    if (second === undefined) {
      return { mention: { schema: undefined, name: first, ...this.span(at, at) }, next: at + 1 };
    }
    return { mention: { schema: first, name: second, ...this.span(at, at + 2) }, next: at + 3 };
  }

  /** The position of the next of these words outside brackets, or of the closing bracket. */
  skipTo(from: number, ...words: string[]): number {
    let depth = 0;
    for (let at = from; at < this.all.length; at += 1) {
      const word = this.word(at);
      if (depth === 0 && (word === ')' || words.includes(word))) return at;
      if (word === '(' || word === '[') depth += 1;
      if (word === ')' || word === ']') depth -= 1;
    }
    return this.all.length;
  }

  /** Whether the FROM here belongs to IS DISTINCT FROM. */
  isComparison(at: number): boolean {
    return this.word(at - 1) === 'distinct' && ['is', 'not'].includes(this.word(at - 2));
  }

  /** The stretches between semicolons. */
  statements(): Tokens[] {
    const statements: ScanToken[][] = [[]];
    for (const token of this.all) {
      if (token.text === ';') statements.push([]);
      else statements.at(-1)?.push(token);
    }
    return statements.map((tokens) => new Tokens(tokens));
  }
}

import type { ScanToken } from 'libpg-query';
import { wordOf } from '../../../postgres/sql/routine-body.js';
import { nameOf, type SqlParser } from '../../../postgres/sql/sql-parser.js';
import { NotRedirectable } from '../not-redirectable.js';

/** Changes some tokens of a statement, and leaves all else as it was written. */
export class SqlEdits {
  readonly tokens: readonly ScanToken[];
  readonly #bytes: Buffer;
  readonly #edits = new Map<number, { end: number; text: string }>();

  constructor(parser: SqlParser, sql: string) {
    this.tokens = parser.tokens(sql) ?? [];
    this.#bytes = Buffer.from(sql);
  }

  /** The index of the token at a location that the parser gave. */
  at(location: number | undefined): number {
    return this.tokens.findIndex(({ start }) => start === location);
  }

  /** The index of the token that follows the first of these keywords. */
  after(...words: string[]): number {
    return this.tokens.findIndex((token) => words.includes(wordOf(token))) + 1;
  }

  /** Replaces the dotted name that begins at a token. */
  rename(index: number, text: string): void {
    if (nameOf(this.tokens[index]) === undefined) throw unreadable();
    let last = index;
    while (this.tokens[last + 1]?.text === '.') last += 2;
    this.replace(index, text, last);
  }

  replace(index: number, text: string, lastIndex = index): void {
    const first = this.tokens[index];
    const last = this.tokens[lastIndex];
    if (!first || !last) throw unreadable();
    this.#edits.set(first.start, { end: last.end, text: ` ${text} ` });
  }

  /** Adds to the end of the item, in a list with commas, that begins at a token. */
  extendItem(index: number, text: string): void {
    let last = index;
    for (let depth = 0; depth > 0 || (this.tokens[last + 1]?.text ?? ',') !== ','; ) {
      last += 1;
      const token = this.tokens[last];
      if (!token) throw unreadable();
      if (token.text === '(') depth += 1;
      if (token.text === ')') depth -= 1;
    }
    const end = this.tokens[last]?.end ?? 0;
    this.#edits.set(end, { end, text: ` ${text}` });
  }

  /** Takes out the first use of a keyword. */
  omit(word: string): void {
    this.replace(this.after(word) - 1, '');
  }

  toString(): string {
    let sql = '';
    let done = 0;
    for (const [start, { end, text }] of [...this.#edits].sort(([a], [b]) => a - b)) {
      sql += this.#bytes.toString('utf8', done, start) + text;
      done = end;
    }
    return sql + this.#bytes.toString('utf8', done);
  }
}

function unreadable(): NotRedirectable {
  return new NotRedirectable('a name in it cannot be read');
}

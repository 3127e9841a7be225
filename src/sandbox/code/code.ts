import type { SqlParser } from '../../postgres/sql/sql-parser.js';
import { type TableMention, tablesIn } from './table-mentions.js';
import { type NameMention, type Span, Tokens } from './tokens.js';

/** The first argument of `nextval`, `currval` or `setval`. */
export interface SequenceMention extends Span {
  /** Undefined where the argument is computed. */
  named: NameMention | undefined;
}

/** Where some code comes from. */
export interface CodeOrigin {
  /**
   * `bound` code is a view, a rule, a default or the like, whose names the server has resolved for
   * good. `own` code is a statement of the migration.
   */
  kind: 'plpgsql' | 'sql' | 'bound' | 'own';
  /** The schemas in which its bare names are looked for. */
  path: readonly string[];
  /** Whether that is a function's own `search_path`. */
  fixesPath?: boolean | undefined;
}

/** Some SQL or PL/pgSQL, and the names in it that may lead elsewhere. */
export interface Code extends CodeOrigin {
  text: string;
  tokens: Tokens;
  tables: TableMention[];
  calls: NameMention[];
  sequences: SequenceMention[];
  /** Each FOR UPDATE and FOR SHARE clause. */
  locks: Span[];
  /** Whether it runs SQL that it puts together itself. */
  isDynamic: boolean;
}

const sequenceFunctions = new Set(['nextval', 'currval', 'setval']);
const aroundLiteral = new Set(['(', ')', '::', 'regclass', 'text']);
const lockStrengths = ['update', 'share', 'no key update', 'key share'].map((strength) =>
  strength.split(' '),
);

export function readCode(parser: SqlParser, text: string, origin: CodeOrigin): Code {
  const tokens = new Tokens(parser.tokens(text) ?? []);
  const tables = tokens.statements().flatMap(tablesIn);
  const tableStarts = new Set(tables.map(({ start }) => start));
  const isDynamic = origin.kind === 'plpgsql' && tokens.find('execute') >= 0;
  const code: Code = {
    ...origin,
    ...{ text, tokens, tables, isDynamic },
    ...{ calls: [], sequences: [], locks: [] },
  };
  for (const at of tokens.all.keys()) {
    const lock = lockAt(tokens, at);
    if (lock) code.locks.push(lock);
    const found = tokens.nameAt(at);
    if (!found || tokens.word(found.next) !== '(' || tokens.word(at - 1) === 'as') continue;
    const { mention, next } = found;
    if (tableStarts.has(mention.start)) continue;
    code.calls.push(mention);
    if (sequenceFunctions.has(mention.name) && (mention.schema ?? 'pg_catalog') === 'pg_catalog') {
      code.sequences.push(sequenceAt(parser, tokens, next + 1));
    }
  }
  return code;
}

function sequenceAt(parser: SqlParser, tokens: Tokens, first: number): SequenceMention {
  const end = tokens.skipTo(first, ',');
  const [literal, ...more] = tokens.all
    .slice(first, end)
    .filter(({ text }) => !aroundLiteral.has(text.toLowerCase()));
  const span = tokens.span(first, end - 1);
  if (!literal?.text.startsWith("'") || more.length > 0) return { ...span, named: undefined };
  const content = literal.text.slice(1, -1).replaceAll("''", "'");
  return { ...span, named: new Tokens(parser.tokens(content) ?? []).nameAt(0)?.mention };
}

function lockAt(tokens: Tokens, at: number): Span | undefined {
  if (tokens.word(at) !== 'for') return undefined;
  const strength = lockStrengths.find((words) =>
    words.every((word, index) => tokens.word(at + 1 + index) === word),
  );
  if (!strength) return undefined;
  let next = at + 1 + strength.length;
  if (tokens.word(next) === 'of') next += 2;
  while (tokens.word(next) === ',') next += 2;
  if (tokens.word(next) === 'nowait') next += 1;
  if (tokens.word(next) === 'skip') next += 2;
  return tokens.span(at, next - 1);
}

export function isWithin(inner: Span, outer: Span): boolean {
  return inner.start >= outer.start && inner.end <= outer.end;
}

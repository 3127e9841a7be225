import type { NameMention, Span, Tokens } from './tokens.js';

/** An upsert counts as `merge`. `column` is the table in `schema.table.column`. */
export type TableUse = 'read' | 'insert' | 'update' | 'delete' | 'merge' | 'upkeep' | 'column';

/** How an UPDATE or a DELETE that stands alone chooses its rows. */
export interface RowChoice {
  statementStart: number;
  /** As it is written. */
  alias: string;
  /** What follows FROM or USING. */
  sources: Span | undefined;
  condition: Span;
}

export interface TableMention extends NameMention {
  use: TableUse;
  /** How many brackets are open around it. */
  depth: number;
  /** Whether an alias could follow it, and none does. */
  lacksAlias: boolean;
  choice?: RowChoice | undefined;
}

/** What is known within one pair of brackets. */
interface Level {
  /** False in a call such as `extract(day from …)`. */
  isQuery: boolean;
  takesUsing: boolean;
  inFrom: boolean;
}

const startsQuery = new Set(['select', 'perform', 'update', 'delete', 'merge']);
const endsFrom = new Set([
  ...['select', 'values', 'where', 'group', 'having', 'window', 'order', 'limit', 'offset'],
  ...['fetch', 'for', 'union', 'except', 'intersect', 'returning', 'set', 'into', 'with', 'loop'],
]);
const upkeepWords = new Set(['lock', 'truncate', 'analyze', 'reindex', 'cluster']);
const neverAliases = new Set(['set', 'loop', 'values', 'overriding']);
const beforeStatement = new Set(['', 'begin', 'then', 'else', 'loop']);

/**
 * The names that stand where a table or a view does, in one statement of SQL or PL/pgSQL. It goes
 * by the words before each name, since the SQL parser cannot read an assignment or an IF.
 */
export function tablesIn(tokens: Tokens): TableMention[] {
  const mentions: TableMention[] = [];
  const outer: Level[] = [];
  let level: Level = { isQuery: true, takesUsing: false, inFrom: false };
  let expected: TableUse | undefined;
  for (let at = 0; at < tokens.all.length; at += 1) {
    const word = tokens.word(at);
    if (word === 'only' || word === 'lateral' || tokens.word(at - 1) === '.') continue;
    const mention = mentionAt(tokens, at, expected, outer.length);
    if (mention) mentions.push(mention);
    if (word === '(') {
      outer.push(level);
      level = { isQuery: false, takesUsing: false, inFrom: expected === 'read' };
      continue;
    }
    if (word === ')') level = outer.pop() ?? level;
    if (startsQuery.has(word)) level.isQuery = true;
    if (word === 'delete' || word === 'merge') level.takesUsing = true;
    if (endsFrom.has(word) && tokens.word(at + 1) !== 'ordinality') level.inFrom = false;
    expected = useAfter(tokens, at, level);
    if (expected === 'read') level.inFrom = true;
  }
  return mentions.filter((mention) => !isQueryName(tokens, mention));
}

/** What a name would be used for, if one followed the word at this position. */
function useAfter(tokens: Tokens, at: number, level: Level): TableUse | undefined {
  const previous = tokens.word(at - 1);
  switch (tokens.word(at)) {
    case 'from':
      if (previous === 'delete') return 'delete';
      return level.isQuery && !tokens.isComparison(at) ? 'read' : undefined;
    case 'join':
      return 'read';
    case ',':
      return level.inFrom ? 'read' : undefined;
    case 'using':
      return level.takesUsing && !level.inFrom ? 'read' : undefined;
    case 'into':
      if (previous === 'merge') return 'merge';
      if (previous !== 'insert') return undefined;
      return tokens.find('do', 'update', 'set') > at ? 'merge' : 'insert';
    case 'update':
      return previous === 'for' || previous === 'key' ? undefined : 'update';
    case 'table':
      return upkeepWords.has(previous) ? 'upkeep' : 'read';
    default:
      return upkeepWords.has(tokens.word(at)) ? 'upkeep' : undefined;
  }
}

function mentionAt(
  tokens: Tokens,
  at: number,
  use: TableUse | undefined,
  depth: number,
): TableMention | undefined {
  const found = tokens.nameAt(at);
  if (!found || neverAliases.has(tokens.word(at))) return undefined;
  const { mention, next } = found;
  if (use === undefined) {
    const isColumn = tokens.word(next) === '.' && tokens.word(next + 2) !== '%';
    return isColumn ? { ...mention, use: 'column', depth, lacksAlias: false } : undefined;
  }
  if (use === 'read' && tokens.word(next) === '(') return undefined;
  const aliasAt = aliasAfter(tokens, next);
  const takesAlias = use !== 'upkeep' && tokens.word(at - 1) !== 'table';
  const isChoosing = depth === 0 && (use === 'update' || use === 'delete');
  return {
    ...mention,
    use,
    depth,
    lacksAlias: takesAlias && aliasAt === undefined,
    choice: isChoosing ? choiceOf(tokens, at, aliasAt ?? next - 1) : undefined,
  };
}

function aliasAfter(tokens: Tokens, at: number): number | undefined {
  if (tokens.word(at) === 'as') return at + 1;
  return tokens.mayBeAlias(at) && !neverAliases.has(tokens.word(at)) ? at : undefined;
}

function choiceOf(tokens: Tokens, nameAt: number, aliasAt: number): RowChoice | undefined {
  let first = nameAt;
  while (first > 0 && !startsQuery.has(tokens.word(first))) first -= 1;
  if (!beforeStatement.has(tokens.word(first - 1))) return undefined;
  const where = tokens.skipTo(aliasAt, 'where');
  if (tokens.word(where) !== 'where' || tokens.word(where + 1) === 'current') return undefined;
  let from = tokens.skipTo(aliasAt, 'from', 'using');
  while (tokens.isComparison(from)) from = tokens.skipTo(from + 1, 'from', 'using');
  return {
    statementStart: tokens.span(first, first).start,
    alias: tokens.all[aliasAt]?.text ?? '',
    sources: from < where ? tokens.span(from + 1, where - 1) : undefined,
    condition: tokens.span(where + 1, tokens.skipTo(where, 'returning') - 1),
  };
}

/** Whether an earlier WITH query has this name, and so hides any table that has it too. */
function isQueryName(tokens: Tokens, { schema, name, use, start }: TableMention): boolean {
  if (schema !== undefined || use !== 'read') return false;
  return tokens.all.some((_, at) => {
    const opener = tokens.word(at - 1);
    if (!['with', 'recursive', ','].includes(opener)) return false;
    if (tokens.nameAt(at)?.mention.name !== name) return false;
    const as = tokens.word(at + 1) === '(' ? tokens.skipTo(at + 2) + 1 : at + 1;
    if (tokens.word(as) !== 'as') return false;
    if (!['(', 'materialized', 'not'].includes(tokens.word(as + 1))) return false;
    // Within its own definition, the name means the query only under RECURSIVE.
    const last = tokens.skipTo(tokens.skipTo(as, '(') + 1);
    return start > tokens.span(last, last).start || tokens.find('recursive') >= 0;
  });
}

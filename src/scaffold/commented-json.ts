import jsTokens from 'js-tokens';

interface Token {
  text: string;
  start: number;
  end: number;
  /** How many brackets are open around it. A bracket is not inside itself. */
  depth: number;
}

/** The tokens of a JSON text, without its spaces and comments. */
function tokensOf(source: string): Token[] {
  const tokens: Token[] = [];
  let start = 0;
  let depth = 0;
  for (const { type, value: text } of jsTokens(source)) {
    const end = start + text.length;
    if (text === '}' || text === ']') depth -= 1;
    if (!/Comment|WhiteSpace|LineTerminator/.test(type)) tokens.push({ text, start, end, depth });
    if (text === '{' || text === '[') depth += 1;
    start = end;
  }
  return tokens;
}

/** Reads JSON that may have comments and trailing commas, as a tsconfig may. */
export function parseCommentedJson(source: string): unknown {
  const texts = tokensOf(source).map(({ text }) => text);
  const isTrailingComma = (text: string, index: number): boolean =>
    text === ',' && ['}', ']'].includes(texts[index + 1] ?? '');
  return JSON.parse(texts.filter((text, index) => !isTrailingComma(text, index)).join('') || '{}');
}

/**
 * Adds strings to the list under a key of the outer object, and makes the list if it is not there.
 * Text is only inserted, so every comment, space and line end of the source stays as it is.
 */
export function appendToList(source: string, key: string, items: readonly string[]): string {
  const tokens = tokensOf(source);
  const name = JSON.stringify(key);
  const texts = items.map((item) => JSON.stringify(item));
  // Of two members with one name, the last is the one that counts.
  const keyAt = tokens.findLastIndex(
    ({ text, depth }, index) => depth === 1 && text === name && tokens[index + 1]?.text === ':',
  );
  if (keyAt === -1) return appendEntries(source, tokens, '{', [`${name}: [${texts.join(', ')}]`]);
  const closeAt = tokens.findIndex(({ depth }, index) => index > keyAt + 2 && depth <= 1);
  return appendEntries(source, tokens.slice(keyAt + 2, closeAt + 1), '[', texts);
}

/** Adds entries to the end of the list or the object that `tokens` make up, in its own layout. */
function appendEntries(
  source: string,
  tokens: readonly Token[],
  bracket: '{' | '[',
  entries: string[],
): string {
  const [open, first] = tokens;
  const [last, close] = tokens.slice(-2);
  if (!open || !first || !last || !close || open.text !== bracket) {
    throw new Error('it does not have the expected form');
  }
  const isEmpty = last === open;
  const hasTrailingComma = last.text === ',';
  const comma = isEmpty || hasTrailingComma ? '' : ',';
  const before = `${source.slice(0, last.end)}${comma}`;
  const gap = source.slice(last.end, close.start);
  const after = source.slice(close.start);
  const lastBreak = /(\r\n|\n|\r)([ \t]*)$/.exec(gap);
  if (!lastBreak) return `${before}${isEmpty ? '' : ' '}${entries.join(', ')}${gap}${after}`;

  // The entries go below any comment on the last one, each on a line of its own.
  const [ending, lineEnd, closeIndent] = lastBreak;
  const firstIndent = /[\r\n]([ \t]+)$/.exec(source.slice(open.end, first.start))?.[1];
  const indent = (isEmpty ? undefined : firstIndent) ?? `${closeIndent}  `;
  const lines = entries.map((entry) => `${lineEnd}${indent}${entry}`).join(',');
  const comments = gap.slice(0, -ending.length);
  return `${before}${comments}${lines}${hasTrailingComma ? ',' : ''}${ending}${after}`;
}

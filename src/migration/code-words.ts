import jsTokens, { type Token } from 'js-tokens';

const arithmetic = new Set(['+', '-', '*', '/', '%']);
const escapes = /\\(u\{\w+\}|u\w{4}|x\w{2}|.)/g;

/** A loader or a bundler may turn these imports into properties, as in `_datamig.sql`. */
const imports = new Set(['sql', 'jsonNull', 'JsonNumber', 'DatamigError', 'default']);

/**
 * What a minifier usually leaves of some code: the names of properties, the words in strings, the
 * numbers and the arithmetic. They are sorted, as a minifier also moves code about.
 */
export function wordsOfCode(code: string): string[] {
  const tokens = [...jsTokens(code)].filter(
    ({ type }) => !/Comment|WhiteSpace|LineTerminator/.test(type),
  );
  const words = new Set<string>();
  const brackets: string[] = [];
  for (const [index, token] of tokens.entries()) {
    if (['(', '[', '{'].includes(token.value)) brackets.push(token.value);
    if ([')', ']', '}'].includes(token.value)) brackets.pop();
    const place = {
      before: tokens[index - 1]?.value ?? '',
      after: tokens[index + 1]?.value ?? '',
      isInBraces: brackets.at(-1) === '{',
    };
    for (const word of wordsOfToken(token, place)) words.add(word);
  }
  return [...words].filter((word) => !imports.has(word)).sort();
}

interface Place {
  before: string;
  after: string;
  isInBraces: boolean;
}

function wordsOfToken({ type, value }: Token, place: Place): string[] {
  if (/String|Template/.test(type)) return value.replace(escapes, ' ').match(/\w+/g) ?? [];
  if (type === 'IdentifierName' && isProperty(place)) return [value];
  if (arithmetic.has(value)) return [value];
  if (type !== 'NumericLiteral') return [];
  const number = Number(value.replaceAll('_', ''));
  // A minifier writes `!1` for false, `void 0` for undefined, and `(0, f)()` for a call.
  if (number === 0 || place.before === '!') return [];
  return [String(number)];
}

function isProperty({ before, after, isInBraces }: Place): boolean {
  if (before === '.' || before === '?.') return true;
  return isInBraces && ['{', ','].includes(before) && [':', ',', '}'].includes(after);
}

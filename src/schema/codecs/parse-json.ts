import { randomUUID } from 'node:crypto';
import { JsonNumber } from './json-number.js';

const survivesAsNumber = (digits: string): boolean => String(Number(digits)) === digits;

// Finds the numbers that may lose digits. Whole numbers of up to 15 digits are always safe, and are
// passed over. A match inside a string does no harm: the text is only parsed the slower way.
const numberPattern =
  /(?:^|[:,[])\s*(?!(?:0|-?[1-9]\d{0,14})[\s,}\]])(-?\d[\d.eE+-]*)(?=\s*(?:[,}\]]|$))/g;
const tokenPattern = /\\.|"|-?\d[\d.eE+-]*/g;

// While a document is parsed, a string that starts with this mark stands for a number. The mark is
// random, so that no document holds it.
const mark = randomUUID();

/**
 * Like `JSON.parse`, at any depth, but a number whose digits would change becomes a
 * {@link JsonNumber}.
 */
export function parseJson(text: string): unknown {
  for (const [, digits = ''] of text.matchAll(numberPattern)) {
    if (!survivesAsNumber(digits)) return restoreNumbers(JSON.parse(markNumbers(text)));
  }
  return JSON.parse(text);
}

function markNumbers(text: string): string {
  let inString = false;
  return text.replace(tokenPattern, (token) => {
    if (token === '"') inString = !inString;
    else if (!inString && !survivesAsNumber(token)) return `"${mark}${token}"`;
    return token;
  });
}

/**
 * It keeps a list of what is left to visit, since a reviver recurses and so overflows the stack.
 */
function restoreNumbers(document: unknown): unknown {
  const root = { document };
  const pending: object[] = [root];
  for (const holder of pending) {
    for (const [key, member] of Object.entries(holder)) {
      if (typeof member === 'object' && member !== null) pending.push(member);
      else if (typeof member === 'string' && member.startsWith(mark)) {
        Reflect.set(holder, key, new JsonNumber(member.slice(mark.length)));
      }
    }
  }
  return root.document;
}

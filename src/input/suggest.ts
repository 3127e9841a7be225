import { closest, distance } from 'fastest-levenshtein';

/**
 * A sentence that offers the likely meaning of a mistyped word, with a leading space; or nothing.
 */
export function suggest(word: string, known: readonly string[]): string {
  if (known.length === 0) return '';
  const nearest = closest(word, known);
  const isNear = distance(word, nearest) <= Math.max(2, word.length / 4);
  if (isNear) return ` Did you mean ${nearest}?`;
  if (word.length <= 2) return '';
  const longer = known.find((candidate) => candidate.toLowerCase().includes(word.toLowerCase()));
  return longer === undefined ? '' : ` Did you mean ${longer}?`;
}

import { closest, distance } from 'fastest-levenshtein';

/** A sentence that offers the likely meaning of a mistyped word, with a leading space; or nothing. */
export function suggest(word: string, known: readonly string[]): string {
  if (known.length === 0) return '';
  const nearest = closest(word, known);
  const match =
    distance(word, nearest) <= Math.max(2, word.length / 4)
      ? nearest
      : known.find(
          (candidate) => word.length > 2 && candidate.toLowerCase().includes(word.toLowerCase()),
        );
  return match === undefined ? '' : ` Did you mean ${match}?`;
}

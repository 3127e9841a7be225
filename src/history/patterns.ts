import picomatch from 'picomatch';
import { DatamigError } from '../errors/datamig-error.js';
import { usage } from '../errors/usage.js';
import { suggest } from '../input/suggest.js';

/** Orders names so that `tenant_2` comes before `tenant_10`. */
export const naturally = new Intl.Collator('en', { numeric: true }).compare;

/** A glob also matches the name that is spelt just like it, whatever characters that has. */
export function matcher(pattern: string): (name: string) => boolean {
  const isMatch = picomatch(pattern, { dot: true, bash: true, nonegate: true });
  return (name) => name === pattern || isMatch(name);
}

/**
 * Sorts patterns into those that choose and those that leave out, which lose their `!`. The glob
 * `!(a|b)` chooses, and so does a name that starts with `!`.
 */
export function splitPatterns(
  flag: string,
  patterns: readonly string[],
  known: readonly string[],
): { chosen: string[]; leftOut: string[] } {
  const leavesOut = (pattern: string): boolean =>
    /^![^(]/.test(pattern) && !known.includes(pattern);
  const chosen = patterns.filter((pattern) => !leavesOut(pattern));
  if (chosen.length === 0 && patterns.length > 0) {
    throw usage(
      `${flag} only says what to leave out`,
      'Give it again with a pattern for what to choose, such as *.',
    );
  }
  return { chosen, leftOut: patterns.filter(leavesOut).map((pattern) => pattern.slice(1)) };
}

export function allLeftOut(flag: string): DatamigError {
  return new DatamigError('NO_MATCH', `${flag} leaves out all that it matches.`, {
    hint: 'Check the patterns that start with !.',
  });
}

export function noMatch(
  flag: string,
  pattern: string,
  what: 'schema' | 'table',
  known: readonly string[],
): DatamigError {
  return new DatamigError('NO_MATCH', `${flag} matches no ${what}.${suggest(pattern, known)}`, {
    hint: 'Check the pattern, and put it in quotes so that the shell leaves it alone.',
  });
}

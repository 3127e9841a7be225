import picomatch from 'picomatch';
import { DatamigError } from '../errors/datamig-error.js';
import { suggest } from '../input/suggest.js';

/** Orders names so that `tenant_2` comes before `tenant_10`. */
export const naturally = new Intl.Collator('en', { numeric: true }).compare;

/** A glob also matches the name that is spelt just like it, whatever characters that has. */
export function matcher(pattern: string): (name: string) => boolean {
  const isMatch = picomatch(pattern, { dot: true, bash: true, nonegate: true });
  return (name) => name === pattern || isMatch(name);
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

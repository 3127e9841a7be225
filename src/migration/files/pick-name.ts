import { DatamigError } from '../../errors/datamig-error.js';
import { suggest } from '../../input/suggest.js';

/**
 * Finds a migration by its whole name, its version, its file name, or the words after the version.
 */
export function pickName(given: string, names: readonly string[]): string {
  const wanted = bareName(given);
  if (names.includes(wanted)) return wanted;
  const words = (name: string): string => name.replace(/^\d+[_-]/, '');
  const matches = names.filter(
    (name) => words(name) === wanted || /^\d+/.exec(name)?.[0] === wanted,
  );
  const [match] = matches;
  if (match === undefined) {
    const suggestion = suggest(wanted, names) || suggest(wanted, names.map(words));
    throw unknownMigration(`There is no migration ${given}.${suggestion}`);
  }
  if (matches.length > 1) throw unknownMigration(`${given} could be ${matches.join(' or ')}`);
  return match;
}

/** A name without the folder and the extension of its file. */
export function bareName(path: string): string {
  return path
    .replace(/^.*[\\/]/, '')
    .replace(/\.[cm]?[jt]s$/, '')
    .normalize();
}

function unknownMigration(reason: string): DatamigError {
  return new DatamigError('UNKNOWN_MIGRATION', reason, { hint: 'datamig status lists the names.' });
}

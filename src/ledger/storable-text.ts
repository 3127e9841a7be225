import { isServerError } from '../postgres/connection/server-error.js';
import type { Queryable } from '../postgres/sql/query.js';
import { sqlState } from '../postgres/sql/sql-state.js';

/** Each character costs a few round trips, so those after this many are escaped without asking. */
const maxProbes = 40;

const nonAscii = /[^\0-\x7f]/gu;

/**
 * Makes free text fit the database's encoding, so that a message is never lost for one character.
 * What does not fit is written as an escape, such as `\u{20ac}`. It needs an open transaction.
 */
export async function storableText(db: Queryable, given: string): Promise<string> {
  return escapeAll(wellFormed(given), await unfitCharacters(db, wellFormed(given)));
}

/** Does the same for each string in a value that is bound for a jsonb column. */
export async function storableJson(db: Queryable, value: object): Promise<string> {
  const json = (change: (text: string) => string): string =>
    JSON.stringify(value, (_, member) => (typeof member === 'string' ? change(member) : member));
  const unfit = await unfitCharacters(db, json(wellFormed));
  return json((text) => escapeAll(wellFormed(text), unfit));
}

/** No encoding holds NUL or half a surrogate pair, and a callback's message can. */
function wellFormed(text: string): string {
  return text.toWellFormed().replaceAll('\0', '\uFFFD');
}

function escapeAll(text: string, unfit: ReadonlySet<string>): string {
  return text.replace(nonAscii, (character) => {
    if (!unfit.has(character)) return character;
    return `\\u{${character.codePointAt(0)?.toString(16)}}`;
  });
}

async function unfitCharacters(db: Queryable, text: string): Promise<Set<string>> {
  const characters = [...new Set(text.match(nonAscii))];
  if (characters.length === 0 || (await fits(db, characters.join(' ')))) return new Set();
  const unfit = new Set(characters);
  for (const character of characters.slice(0, maxProbes)) {
    if (await fits(db, character)) unfit.delete(character);
  }
  return unfit;
}

/** Only the server knows what its encoding holds. */
async function fits(db: Queryable, text: string): Promise<boolean> {
  await db.query('savepoint datamig_encoding');
  let isAccepted = true;
  try {
    await db.query('select $1::text', [text]);
  } catch (error) {
    if (!isServerError(error) || error.code !== sqlState.untranslatableCharacter) throw error;
    await db.query('rollback to datamig_encoding');
    isAccepted = false;
  }
  await db.query('release datamig_encoding');
  return isAccepted;
}

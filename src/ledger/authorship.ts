import { hostname, userInfo } from 'node:os';
import type { Queryable } from '../postgres/sql/query.js';
import type { Origin, RecordId } from './record.js';
import { storableText } from './storable-text.js';

/** The columns that say which record it is, from which file, and by whom. */
export const authorshipColumns = {
  name: '$1',
  target: '$2',
  checksum: '$3',
  language: '$4',
  run_by: `$5 || ' as ' || session_user`,
};

/** The values of the five parameters in {@link authorshipColumns}. */
export async function authorshipValues(
  db: Queryable,
  { name, target }: RecordId,
  { checksum, language }: Origin,
): Promise<string[]> {
  return [name, target, checksum, language, await whoIsRunning(db)];
}

/** The user and the host of this process, in a form that the ledger can hold. */
export function whoIsRunning(db: Queryable): Promise<string> {
  return storableText(db, userAndHost());
}

function userAndHost(): string {
  try {
    return `${userInfo().username}@${hostname()}`;
  } catch {
    // A container can run under an id that has no user.
    return hostname();
  }
}

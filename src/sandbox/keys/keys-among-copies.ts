import type { Warning } from '../../errors/warning.js';
import { showTable } from '../../postgres/sql/quote.js';
import type { Copies } from '../copy/copy.js';
import { notRehearsed } from '../copy/not-rehearsed.js';
import { isCheck, type KeyTrigger } from './read-keys.js';

/**
 * The keys that a test enforces. Its rows have nothing to do with the real ones, so a key between a
 * copy and a real table would refuse them at random.
 */
export function keysAmongCopies(
  keys: readonly KeyTrigger[],
  copies: Copies,
  warn: (warning: Warning) => void,
): KeyTrigger[] {
  const isAmong = ({ root }: KeyTrigger): boolean =>
    copies.has(root.child) && copies.has(root.parent);
  const gaps = keys
    .filter((key) => isCheck(key) && !isAmong(key))
    .map(
      ({ root, parent }) =>
        `foreign key ${root.name}, since the migration does not declare ${showTable(parent)}`,
    );
  for (const gap of new Set(gaps)) warn(notRehearsed(gap));
  return keys.filter(isAmong);
}

import type { Warning } from '../../errors/warning.js';
import { showTable } from '../../postgres/sql/quote.js';
import type { Counts } from '../../tables/counts/counts.js';
import { copyOf } from './copy.js';
import { gapsOfPrivileges } from './not-rehearsed.js';
import type { Prepared } from './prepare-stand-ins.js';

/**
 * The privileges that this role lacks for what triggers and functions wrote to undeclared tables.
 * A cascade needs none. A SECURITY DEFINER function, a rule or a view lends its owner's, and the
 * counts do not say who wrote, so nothing is claimed where one of those takes part.
 */
export function gapsOfReachedPrivileges(
  { reached, copies, undeclared }: Prepared,
  counts: Counts,
): Warning[] {
  const lendsPrivileges =
    [...reached.routines.values()].some(({ isDefiner }) => isDefiner) ||
    [...reached.relations.values()].some(
      ({ kind, rules, writes }) => rules.length > 0 || (kind === 'v' && writes.size > 0),
    );
  if (lendsPrivileges) return [];
  return undeclared.flatMap((oid) => {
    const { real } = copyOf(copies, oid);
    const written = counts[showTable(real)];
    const byCode = reached.relations.get(oid)?.writesByCode;
    if (!written || !byCode) return [];
    return gapsOfPrivileges(real, {
      ...written,
      inserted: byCode.has('insert') ? written.inserted : 0,
      updated: byCode.has('update') ? written.updated : 0,
      deleted: byCode.has('delete') ? written.deleted : 0,
    });
  });
}

import type { Warning } from '../../errors/warning.js';
import { showTable } from '../../postgres/sql/quote.js';
import type { TableCounts } from '../../tables/counts/write-counter.js';
import type { Blueprint } from './blueprint.js';
import type { KeyTrigger } from './foreign-keys.js';

export function notRehearsed(what: string): Warning {
  return { code: 'NOT_REHEARSED', message: `Not rehearsed: ${what}.` };
}

/** What a copy lacks that its table has. */
export function gapsOfTable(table: Blueprint): Warning[] {
  const label = showTable(table);
  const gaps = table.rules.map((rule) => `rule ${rule} on ${label}`);
  if (table.hasPolicies) {
    gaps.push(`the row security policies of ${label}; the copy has the rows that this role sees`);
  }
  if (table.kind === 'f') {
    gaps.push(`the remote side of foreign table ${label}; the copy is a plain table`);
  }
  if (table.lacksReplicaIdentity) {
    gaps.push(
      `the publication of ${label}, which refuses updates and deletes ` +
        'while it has no replica identity',
    );
  }
  return gaps.map(notRehearsed);
}

export function gapOfKey({ root, child, parent, temporal, action }: KeyTrigger): Warning {
  const other = action.startsWith('check') ? parent : child;
  const why = temporal ? 'it is temporal' : `this role cannot read all of ${showTable(other)}`;
  return notRehearsed(
    `foreign key ${root.name} from ${showTable(child)} to ${showTable(parent)}, since ${why}`,
  );
}

/** A role owns its copies, so it can write where the real run would be refused. */
export function gapsOfPrivileges(
  table: Blueprint,
  { inserted, updated, deleted }: TableCounts,
): Warning[] {
  const lacking: string[] = [];
  if (inserted > 0 && !table.mayInsert) lacking.push('INSERT');
  if (updated > 0 && !table.mayUpdate) lacking.push('UPDATE');
  if (deleted > 0 && !table.mayDelete) lacking.push('DELETE');
  if (inserted > 0 && table.mayInsert) {
    lacking.push(...table.barredSequences.map((sequence) => `USAGE of ${sequence}`));
  }
  if (lacking.length === 0) return [];
  const needs = `${lacking.join(' and ')} on ${showTable(table)}`;
  return [notRehearsed(`privileges; the real run needs ${needs}, which this role lacks`)];
}

export function gapOfOrphans({ root, child }: KeyTrigger): Warning {
  const why = 'the server checks such a row again when one transaction updates it twice';
  return notRehearsed(
    `NOT VALID foreign key ${root.name}, which rows of ${showTable(child)} break; ${why}`,
  );
}

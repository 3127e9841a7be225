import type { Warning } from '../../errors/warning.js';
import { showTable } from '../../postgres/sql/quote.js';
import type { TableCounts } from '../../tables/counts/counts.js';
import type { KeyTrigger } from '../keys/read-keys.js';
import type { ReachedRoutine } from '../reach/reached.js';
import type { Blueprint } from './blueprint.js';

export function notRehearsed(what: string): Warning {
  return { code: 'NOT_REHEARSED', message: `Not rehearsed: ${what}.` };
}

/** What a copy lacks that its table has. */
export function gapsOfTable(table: Blueprint): Warning[] {
  const label = showTable(table);
  const gaps: string[] = [];
  if (table.hasPolicies) {
    gaps.push(`the row security policies of ${label}; the copy has the rows that this role sees`);
  }
  if (table.kind === 'f') {
    gaps.push(`the remote side of foreign table ${label}; the copy is a plain table`);
  }
  if (table.accessMethod) {
    gaps.push(`access method ${table.accessMethod} of ${label}; the copy is a plain table`);
  }
  for (const { name } of table.checks.filter(({ readsTableOid }) => readsTableOid)) {
    gaps.push(`check ${name} on ${label}, since it reads tableoid`);
  }
  if (table.merged) {
    gaps.push(
      `the borders between ${label} and ${table.merged.length - 1} partitions like it, which ` +
        'share one copy because max_locks_per_transaction is too low for more; a row that ' +
        'moves between them counts as updated, and an error may name the wrong one',
    );
  }
  return gaps.map(notRehearsed);
}

const comparisons = new Set(['=', '<>', '!=', 'in', 'is', 'case']);

/** A trigger on a copy gets the copy's OID. That is harmless where the function only stores it. */
export function gapsOfRoutine({ name, code }: ReachedRoutine): Warning[] {
  const words = code.tokens.all.map(({ text }) => text.toLowerCase());
  const isCompared = words.some((word, at) => {
    if (word !== 'tg_relid') return false;
    let next = at + 1;
    while (words[next] === '::') next += 2;
    return comparisons.has(words[at - 1] ?? '') || comparisons.has(words[next] ?? '');
  });
  if (!isCompared) return [];
  return [notRehearsed(`what ${name}() finds by comparing TG_RELID, which is the copy's here`)];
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
  const label = showTable(table);
  const gaps: string[] = [];
  if (lacking.length > 0) {
    gaps.push(`the real run needs ${lacking.join(' and ')} on ${label}, which this role lacks`);
  }
  const { insert, update } = table.barredColumns;
  if (inserted > 0 && insert.length > 0) {
    gaps.push(`the real run fails if it inserts into ${insert.join(' or ')} of ${label}`);
  }
  if (updated > 0 && update.length > 0) {
    gaps.push(`the real run fails if it updates ${update.join(' or ')} of ${label}`);
  }
  return gaps.map((gap) => notRehearsed(`privileges; ${gap}`));
}

export function gapOfOrphans({ root, child }: KeyTrigger): Warning {
  const why = 'the server checks such a row again when one transaction updates it twice';
  return notRehearsed(
    `NOT VALID foreign key ${root.name}, which rows of ${showTable(child)} break; ${why}`,
  );
}

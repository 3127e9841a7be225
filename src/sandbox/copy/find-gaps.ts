import type { Warning } from '../../errors/warning.js';
import type { Queryable } from '../../postgres/sql/query.js';
import { showTable } from '../../postgres/sql/quote.js';
import { canMirror, keysWithOrphans } from '../keys/key-mirrors.js';
import { type KeyPlan, needsMirror } from '../keys/plan-keys.js';
import { gapsOfTwins } from '../redirect/twins.js';
import { copyOf } from './copy.js';
import {
  gapOfKey,
  gapOfOrphans,
  gapsOfRoutine,
  gapsOfTable,
  notRehearsed,
} from './not-rehearsed.js';
import type { Prepared } from './prepare-stand-ins.js';
import { isSkipped } from './skipped-triggers.js';
import type { TriggerHost } from './triggers.js';

/** What the copies lack. */
export interface Gaps {
  always: Warning[];
  /** By the OID of an undeclared table. These matter only if a migration does reach it. */
  ifReached: Map<string, Warning[]>;
}

export async function findGaps(
  db: Queryable,
  prepared: Prepared,
  keyPlan: KeyPlan,
  hosts: readonly TriggerHost[],
  skipTriggers: readonly string[],
): Promise<Gaps> {
  const { reached, copies, fillings, undeclared, keys, sequences, standIns } = prepared;
  const gaps: Gaps = { always: [], ifReached: new Map(undeclared.map((oid) => [oid, []])) };
  const owners = new Map(
    undeclared.flatMap((oid) => copyOf(copies, oid).real.family.map((member) => [member, oid])),
  );
  const add = (table: string | undefined, ...warnings: Warning[]): void => {
    (gaps.ifReached.get(owners.get(table ?? '') ?? '') ?? gaps.always).push(...warnings);
  };

  for (const { real } of copies.values()) add(real.oid, ...gapsOfTable(real));
  for (const oid of undeclared) {
    const { real } = copyOf(copies, oid);
    if (fillings.get(oid) !== 'empty' || real.kind === 'f') continue;
    const label = showTable(real);
    add(oid, notRehearsed(`the rows of ${label}, which this role cannot read; its copy is empty`));
  }
  for (const key of keys) {
    if (needsMirror(key, keyPlan) && !canMirror(key, prepared)) add(key.table, gapOfKey(key));
  }
  for (const key of await keysWithOrphans(db, keys, prepared)) add(key.table, gapOfOrphans(key));
  for (const host of hosts) {
    for (const trigger of host.triggers) {
      if (!skipTriggers.some((skip) => isSkipped(skip, host, trigger))) continue;
      add(undefined, notRehearsed(`trigger ${trigger.name} on ${host.label}, which was skipped`));
    }
  }
  for (const sequence of sequences) {
    const { oid, access, uses } = sequence;
    if (access !== null || (uses.length === 0 && !reached.sequences.has(oid))) continue;
    const gap =
      `the position of sequence ${showTable(sequence)}, which this role may not read; ` +
      'its copy goes on from the values in use';
    for (const table of new Set(uses.map((use) => use.table))) add(table, notRehearsed(gap));
    if (uses.length === 0) add(undefined, notRehearsed(gap));
  }
  add(undefined, ...gapsOfTwins(reached, standIns).map(notRehearsed));
  add(undefined, ...[...reached.routines.values()].flatMap(gapsOfRoutine));
  return gaps;
}

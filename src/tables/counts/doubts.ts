import { type Counts, totalOf } from './counts.js';
import type { MeasuredWrites, WriteMeter } from './write-meter.js';

/** A reason why counts may be wrong. It is about one table, or else about all. */
export interface Doubt {
  tableKey?: string;
  why: string;
}

/**
 * The doubts about one stretch of a transaction. `undoers` names code that may roll back its own
 * writes.
 */
export function doubtsOfStretch(
  meter: WriteMeter,
  counts: Counts,
  undoers: ReadonlySet<string>,
): Doubt[] {
  const doubts: Doubt[] = [];
  if (!meter.lastReading.tracksCounts) {
    doubts.push({ why: 'track_counts is off, so the server counts no writes' });
  }
  if (meter.rolledBackPastStart) {
    doubts.push({
      why: 'a rollback to the savepoint of an earlier step or batch undid counted writes',
    });
  }
  for (const [tableKey, table] of Object.entries(counts)) {
    if (totalOf(table) === 0) continue;
    for (const undoer of undoers) {
      doubts.push({
        tableKey,
        why: `they include any writes that an EXCEPTION clause in ${undoer} rolled back`,
      });
    }
  }
  return doubts;
}

/**
 * The doubts about one table. `mayHaveMissed` says whether earlier writes to it may have gone
 * unseen.
 */
export function doubtsOfTable(
  { kind, emptied, discovered }: MeasuredWrites,
  label: string,
  mayHaveMissed: boolean,
): string[] {
  const doubts: string[] = [];
  if (kind === 'f') doubts.push(`the server does not count writes to foreign table ${label}`);
  if (kind === 'v') {
    doubts.push(`writes through view ${label} are counted under the tables beneath it`);
  }
  if (emptied) {
    doubts.push(`${label} was truncated or rewritten, which the server does not count`);
  }
  if (discovered && mayHaveMissed) {
    doubts.push(`those of undeclared ${label} may include writes that were rolled back`);
  }
  return doubts;
}

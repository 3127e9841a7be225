import type { Checkpoint } from '../../ledger/journal.js';
import type { TextRow } from '../../postgres/sql/query.js';
import type { Key, KeyRange } from '../../tables/rows/key-range.js';

/** For rows that hold the columns of a key and nothing else. No column of a key can be NULL. */
export function asKeys(rows: readonly TextRow[]): readonly Key[] {
  return rows as readonly Key[];
}

/** The keys that a checkpoint has yet to pass. Only a checkpoint that is done can lack an end. */
export function restOf({ step, range, cursor, upto }: Checkpoint): KeyRange {
  if (upto === null) throw new Error(`Range ${range} of step ${step} has no end`);
  return { after: cursor, upto };
}

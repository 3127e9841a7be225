import { quoteText } from '../postgres/sql/quote.js';
import type { LedgerTables } from './ledger-tables.js';
import type { RecordState } from './record.js';

/** A migration is `absent` on a target where it has no record. */
type StateOrAbsent = RecordState | 'absent';

const unfinished = ['running', 'interrupted', 'failed'] as const;

/**
 * Every legal change of a record's state. The functions below write all the SQL that makes one, and
 * their statements pass over a record whose state is not in `from`.
 */
const stateChanges = {
  /** The first `up` begins. */
  create: { from: ['absent'], to: 'running' },
  /** A `down` begins, or an `up` after a `down`. */
  begin: { from: ['applied', 'reverted'], to: 'running' },
  /** A runner resumes a run, or joins those that are at work on it. */
  join: { from: unfinished, to: 'running' },
  /** A `down` begins to undo an `up` that is half finished. */
  turnBack: { from: unfinished, to: 'running' },
  interrupt: { from: unfinished, to: 'interrupted' },
  fail: { from: unfinished, to: 'failed' },
  /** One runner can finish a run that another has left interrupted or failed. */
  finishUp: { from: unfinished, to: 'applied' },
  finishDown: { from: unfinished, to: 'reverted' },
  /** A `down` has stopped before it committed any work. */
  abandonDown: { from: ['interrupted', 'failed'], to: 'applied' },
  /** `mark --as applied` first discards any other record, and then makes its own. */
  discard: { from: [...unfinished, 'reverted'], to: 'absent' },
  markApplied: { from: ['absent'], to: 'applied' },
  markPending: { from: [...unfinished, 'applied', 'reverted'], to: 'absent' },
} as const satisfies Record<string, { from: readonly StateOrAbsent[]; to: StateOrAbsent }>;

type StateChange = keyof typeof stateChanges;
type ChangesLike<Shape> = {
  [Change in StateChange]: (typeof stateChanges)[Change] extends Shape ? Change : never;
}[StateChange];

type InsertingChange = ChangesLike<{ from: readonly ['absent'] }>;
type DeletingChange = ChangesLike<{ to: 'absent' }>;
type UpdatingChange = Exclude<StateChange, InsertingChange | DeletingChange>;

/** SQL that makes a record. `columns` gives the SQL of each value, by the column's name. */
export function insertRecordSql(
  { records }: LedgerTables,
  change: InsertingChange,
  columns: Readonly<Record<string, string>>,
): string {
  const all = { ...columns, state: quoteText(stateChanges[change].to) };
  return `insert into ${records} (${Object.keys(all).join(', ')})
    values (${Object.values(all).join(', ')})`;
}

/** SQL that moves records to another state, and sets other columns along with it. */
export function updateRecordSql(
  { records }: LedgerTables,
  change: UpdatingChange,
  { set, where }: { set: string; where: string },
): string {
  return `update ${records} set state = ${quoteText(stateChanges[change].to)}, ${set}
    where ${where} and ${allows(change)}`;
}

/** SQL that deletes records. Their checkpoints go with them. */
export function deleteRecordSql(
  { records }: LedgerTables,
  change: DeletingChange,
  where: string,
): string {
  return `delete from ${records} where ${where} and ${allows(change)}`;
}

/** SQL for the condition that a record's state allows the change. */
export function allows(change: UpdatingChange | DeletingChange): string {
  return isInState(stateChanges[change].from);
}

/** SQL for the condition that a record's run has not reached its end. */
export const isUnfinishedSql: string = isInState(unfinished);

function isInState(states: readonly RecordState[]): string {
  return `state in (${states.map((state) => quoteText(state)).join(', ')})`;
}

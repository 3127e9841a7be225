import type { DatamigError } from '../../errors/datamig-error.js';
import { serverErrorOf } from '../../postgres/connection/server-error.js';
import { isAmong, sqlState } from '../../postgres/sql/sql-state.js';
import type { Overflow } from '../scan/batch-sizer.js';
import { Halving, type Sifting, writeWhole } from './halving.js';
import { keysOfWindow } from './keys-of-window.js';
import type { Refused } from './row-fault.js';
import { mayKeepAnother, Savepoint, type Trial } from './savepoints.js';
import { leavingOut, nothingWritten, partOf, type WindowWritten } from './window-write.js';

export interface Sifted extends WindowWritten {
  refused: readonly Refused[];
}

export interface SiftRules {
  /** Stands for the real transaction, where that goes on after this batch. */
  longTransaction: object | undefined;
  /** Gives the most rows that may be refused. If more are, nothing is written. */
  room(): Promise<number>;
}

/** Writes a window, less the rows that fail when they are tried alone. */
export async function sift(sifting: Sifting, rules: SiftRules): Promise<Sifted | Overflow> {
  const { transaction, counter, window, limits, write, checksDeferred } = sifting;
  const { longTransaction } = rules;
  const savepoint = await Savepoint.set(transaction, counter);
  const trial = await savepoint.try(() => write(transaction, window, limits), checksDeferred);
  if (trial.kind === 'refused') return siftAfterFailure(sifting, rules, trial.error);
  if (trial.value.kind === 'overflow') {
    await savepoint.undo();
    return trial.value;
  }
  // A savepoint under which nothing was locked or written costs the server nothing.
  if (!longTransaction || trial.value.matched === 0 || mayKeepAnother(longTransaction)) {
    await savepoint.keep();
    return { ...trial.value, refused: [] };
  }
  await savepoint.undo();
  return { ...(await writeWhole(write, transaction, window, [])), refused: [] };
}

async function siftAfterFailure(
  sifting: Sifting,
  { longTransaction, room }: SiftRules,
  error: DatamigError,
): Promise<Sifted> {
  const { transaction, space, window, write } = sifting;
  const halving = await Halving.begin(sifting, await room());
  for await (const { keys, isAll } of keysOfWindow(transaction, space, window)) {
    if (isAll) await halving.writeAfterFailure(keys, error);
    else await halving.write(keys);
    if (halving.isOutOfRoom) break;
  }
  if (halving.refused.length === 0) throw error;
  if (!halving.hasAnyPassed && (await failsWithNoRows(sifting))) throw error;
  const groups = groupsThatMayPassTogether(halving.refused);
  let refused: readonly Refused[] = halving.refused;
  if (!longTransaction && groups.length === 0 && !halving.isOutOfRoom) {
    return { ...(await halving.keep()), refused };
  }

  // A long transaction cannot keep the savepoints, and `single` may need one statement.
  await halving.undo();
  if (halving.isOutOfRoom) return { ...nothingWritten, refused };
  for (const group of groups) {
    const others = refused.filter((row) => !group.has(row));
    const trial = await probe(sifting, () => writeWhole(write, transaction, window, others));
    if (trial.kind === 'passed') refused = others;
  }
  return { ...(await writeWhole(write, transaction, window, refused)), refused };
}

/** A statement can fail for a constant or by a statement's trigger, and would then for any row. */
async function failsWithNoRows(sifting: Sifting): Promise<boolean> {
  const { transaction, window, write } = sifting;
  const empty = leavingOut(partOf(window, [window.upto]), [window.upto]);
  const trial = await probe(sifting, () => writeWhole(write, transaction, empty, []));
  return trial.kind === 'refused';
}

async function probe<T>(sifting: Sifting, work: () => Promise<T>): Promise<Trial<T>> {
  const savepoint = await Savepoint.set(sifting.transaction, sifting.counter);
  const trial = await savepoint.try(work, sifting.checksDeferred);
  if (trial.kind === 'passed') await savepoint.undo();
  return trial;
}

const betweenRows = [
  sqlState.foreignKeyViolation,
  sqlState.uniqueViolation,
  sqlState.exclusionViolation,
];

/**
 * Rows that swap unique values, or that refer to each other, fail alone and pass together. Another
 * row's fault can have brought them under suspicion, so those of each constraint get another trial.
 */
function groupsThatMayPassTogether(refused: readonly Refused[]): Set<Refused>[] {
  const groups = new Map<string, Set<Refused>>();
  for (const row of refused) {
    const server = serverErrorOf(row.error);
    if (!server?.constraint || !isAmong(server.code, betweenRows)) continue;
    groups.set(server.constraint, (groups.get(server.constraint) ?? new Set()).add(row));
  }
  return [...groups.values()].filter(({ size }) => size < refused.length);
}

import type { Transaction } from '../../postgres/connection/transaction.js';
import type { TextRow } from '../../postgres/sql/query.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import { rowsMissed } from '../../tables/rows/check-write.js';
import { keyChanged } from '../../tables/rows/key-changed.js';
import { hasKeyIn, type KeyColumns, keyArrays } from '../../tables/rows/key-list.js';
import type { Key } from '../../tables/rows/key-range.js';
import { isOwnVersion } from '../../tables/rows/row-version.js';
import type { ActionSetup, BatchAction, BatchDone } from '../actions/batch-action.js';
import { noLimits } from '../bad-rows/window-write.js';
import { mayMoveKeys } from '../scan/step-traits.js';
import { inWindow, type Window } from '../scan/window.js';
import { type AheadWrite, pickedRows } from './plan-ahead-write.js';

/**
 * Writes patches that were computed with no lock, to the rows that still have the version that was
 * read. Rows that the application has changed or added since are then done by the `locked` action.
 */
export async function writeAhead(
  setup: ActionSetup,
  transaction: Transaction,
  window: Window,
  { rows, patched, check, updates }: AheadWrite,
  locked: BatchAction,
): Promise<BatchDone> {
  const { context, space, traits } = setup;
  const { table, key } = space;
  context.bound.counter.expectLastWrite(transaction);
  const [checked, ...written] = await Promise.all(
    [check, ...updates].map(([text, values]) => transaction.query(text, values)),
  );
  const count = written.reduce((sum, result) => sum + result.count, 0);
  if (count > 0 && mayMoveKeys(table, traits)) {
    const keys = key.map(({ index }) => rows.texts.map((text) => String(text[index])));
    await assertKeysWritten(setup, transaction, window, keys, count);
  }
  const isSame = checked?.rows[0]?.[0] === 't';
  if (isSame && count === patched.length) {
    return { kind: 'done', matched: rows.texts.length, bytes: 0 };
  }

  const version = table.columns.size;
  const isPatched = new Set(patched);
  const settled: Key[] = [];
  for (const text of await unwrittenRows(setup, transaction, window)) {
    const place = rows.placeOf(text);
    if (place === undefined || rows.texts[place]?.[version] !== text[version]) continue;
    if (isPatched.has(place))
      throw rowsMissed(table, 'The update missed a row that had not changed');
    settled.push(key.map(({ index }) => String(text[index])));
  }
  const rest = { ...window, without: settled, skipsOwnWrites: true };
  const redone = await locked(transaction, rest, noLimits);
  if (redone.kind === 'overflow') throw new Error('A batch with no limits has overflowed');
  return { ...redone, matched: count + settled.length + redone.matched };
}

/** The rows that pass the filters and that we have not written, with only keys and versions. */
async function unwrittenRows(
  setup: ActionSetup,
  transaction: Transaction,
  window: Window,
): Promise<TextRow[]> {
  const { table } = setup.space;
  const alias = quoteName(table.tableKey);
  const columns = [...table.columns.values()].map(({ spec, sql }) =>
    spec.primaryKey ? `${alias}.${sql}` : 'null',
  );
  const parameters = new Parameters();
  const from = pickedRows(setup, { ...window, skipsOwnWrites: true }, parameters);
  const { rows } = await transaction.query(
    `select ${columns.join(', ')}, ${alias}.xmin ${from}`,
    parameters.values,
  );
  return rows;
}

/** A trigger or a generated column may have given a row another key as it was written. */
async function assertKeysWritten(
  { context, space: { table } }: ActionSetup,
  transaction: Transaction,
  window: Window,
  keys: KeyColumns,
  count: number,
): Promise<void> {
  const alias = quoteName(table.tableKey);
  const parameters = new Parameters();
  const { rows } = await transaction.query(
    `select count(*) from ${table.sql} as ${alias}
     where ${inWindow(context.bound.tables, table, window, [], parameters)}
       and ${hasKeyIn(alias, table, keyArrays(keys, parameters))} and ${isOwnVersion(alias)}`,
    parameters.values,
  );
  if (Number(rows[0]?.[0]) !== count) throw keyChanged(table);
}

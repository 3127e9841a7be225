import type { Warning } from '../../errors/warning.js';
import type { Context } from '../../migration/context.js';
import type { ScanStep } from '../../migration/steps.js';
import type { TextRow } from '../../postgres/sql/query.js';
import { isUnchanged } from '../../schema/encode-value.js';
import type { BoundTable } from '../../tables/bound-table.js';
import type { Scope } from '../../tables/callback/scope.js';
import { asRow, ColumnArrays, columnOf } from '../../tables/rows/column-arrays.js';
import { keyOfRow, type Row, rowDecoder } from '../../tables/rows/decode-rows.js';
import { keyChanged } from '../../tables/rows/key-changed.js';
import { updateRows } from '../../tables/rows/update-rows.js';
import { blame } from '../call-migration.js';
import type { MakeConsumer } from './client-action.js';

type MapStep = Extract<ScanStep, { kind: 'map' }>;

/** `map` makes one call for each row, and then writes what has changed with one statement. */
export function mapConsumer(step: MapStep): MakeConsumer {
  return (scope, table) => {
    const texts: TextRow[] = [];
    return {
      // The server's text is kept, since it tells later which values have changed.
      add: (text) => texts.push(text),
      call: (context) => mapRows(step, table, texts, context, scope),
    };
  };
}

async function mapRows(
  { callback }: MapStep,
  table: BoundTable,
  texts: readonly TextRow[],
  context: Context,
  scope: Scope,
): Promise<void> {
  const patches = new ColumnArrays(table, texts.length);
  const decode = rowDecoder(scope, table);
  const identify = (index: number): string => keyOfRow(table, texts[index] ?? []);
  for (const column of table.primaryKey) {
    const cells = texts.map((text) => text[column.index]);
    patches.cells.set(column, cells);
  }

  const addPatch = (index: number, text: TextRow, patch: Row): void => {
    for (const name in patch) {
      const column = columnOf(table, name);
      const value = patch[name];
      // The callback may have changed the row in place, so the server's text is compared instead.
      if (value === undefined || isUnchanged(column.spec, value, text[column.index] ?? null)) {
        continue;
      }
      if (column.spec.primaryKey) throw keyChanged(table, name);
      if (!column.spec.lockVersion) patches.set(column, index, value, scope.secrets, identify);
    }
  };

  for (const [index, text] of texts.entries()) {
    try {
      const read = decode(text);
      const row = { ...read };
      let result = callback(row, context);
      // An await for each row would slow down the many callbacks that are not async.
      if (isThenable(result)) result = await result;
      if (result !== undefined) addPatch(index, text, asRow(table, result));
      else warnOfChanges(scope, table, read, row);
    } catch (error) {
      throw blame(scope, error, { row: identify(index) });
    }
  }
  await updateRows(scope, patches);
}

function isThenable(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return 'then' in value && typeof value.then === 'function';
}

function warnOfChanges(scope: Scope, table: BoundTable, read: Row, row: Row): void {
  for (const name in read) {
    if (!Object.is(read[name], row[name])) scope.warn(changedInPlace(table));
  }
}

function changedInPlace({ label }: BoundTable): Warning {
  return {
    code: 'ROW_NOT_RETURNED',
    message:
      `A map changed a row of ${label} in place and returned nothing, ` +
      'so that was not written.',
  };
}

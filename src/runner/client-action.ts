import { DatamigError, type Warning } from '../errors/datamig-error.js';
import type { Context } from '../migration/context.js';
import type { ScanStep } from '../migration/steps.js';
import { type BoundColumn, type BoundTable, columnList, showKey } from '../postgres/bound-table.js';
import { asRow, ColumnArrays, columnOf } from '../postgres/column-arrays.js';
import { keyOfRow, type Row, rowDecoder } from '../postgres/decode-rows.js';
import { compileFilters } from '../postgres/filter.js';
import { inRange } from '../postgres/key-range.js';
import type { TextRow } from '../postgres/query.js';
import { Parameters, quoteName } from '../postgres/quote.js';
import { rowLock, sizeOf } from '../postgres/read-rows.js';
import type { Scope } from '../postgres/scope.js';
import { updateRows } from '../postgres/update-rows.js';
import { keyChanged } from '../postgres/write-arrays.js';
import { isUnchanged } from '../schema/encode-value.js';
import { blame, callMigration, openScope } from './call-migration.js';
import type { KeySpace } from './key-space.js';
import type { BoundRun } from './run.js';
import type { ScanAction } from './scan-action.js';

type ClientStep = Extract<ScanStep, { kind: 'map' | 'eachBatch' }>;

/** `map` and `eachBatch`: locks and reads the rows of a window, and hands them to the migration. */
export function clientAction(run: BoundRun, step: ClientStep, { table, key }: KeySpace): ScanAction {
  const alias = quoteName(table.key);
  const filterValues = new Parameters();
  const filter = compileFilters(run.binding.tables, table, step.filters, filterValues);

  return async (transaction, window, { rowLimit, byteLimit }) => {
    const parameters = new Parameters(filterValues.values);
    const keys = key.map((): string[] => []);
    const scope = openScope(run, transaction, { table, keys });
    const decode = rowDecoder(scope, table);
    const [rows, texts]: [Row[], TextRow[]] = [[], []];
    let [bytes, overflows] = [0, false];
    // A window of one key cannot get smaller.
    const limit = window.scanned > 1 && Number.isFinite(rowLimit) ? rowLimit : undefined;
    await transaction.query(
      `select ${columnList(table.columns.values(), alias)} from ${table.sql} as ${alias}
       where ${inRange(alias, key, window, parameters)} and ${filter} order by ${columnList(key, alias)}
       ${limit ? `limit ${limit + 1}` : ''} ${table.live.writable ? `${rowLock} of ${alias}` : ''}`,
      parameters.values,
      (text) => {
        overflows ||= limit !== undefined && (rows.length + texts.length >= limit || bytes > byteLimit);
        if (overflows) return;
        bytes += sizeOf(text);
        for (let part = 0; part < key.length; part += 1) keys[part]?.push(text[key[part]?.index as number] as string);
        // A map decodes each row when it comes to it, and needs the text to tell what changed. For eachBatch,
        // decoding here overlaps with the server's work, and the text can go at once.
        if (step.kind === 'map') texts.push(text);
        else rows.push(decode(text));
      },
    );
    const matched = rows.length + texts.length;
    if (overflows) return { overflow: matched };
    if (table.live.kind === 'r' && table.live.family.length > 1) assertUniqueKeys(table, key, keys);
    if (matched > 0) {
      await callMigration(run, scope, (context) =>
        step.kind === 'map' ? mapRows(step, table, texts, context, scope) : step.callback(rows, context),
      );
    }
    return { matched, bytes };
  };
}

/** A unique index does not reach into the tables that inherit from its own. */
function assertUniqueKeys(table: BoundTable, key: readonly BoundColumn[], keys: readonly string[][]): void {
  const repeat =
    keys[0]?.findIndex((_, index) => index > 0 && keys.every((texts) => texts[index] === texts[index - 1])) ?? -1;
  if (repeat < 0) return;
  throw new DatamigError('DUPLICATE_KEY', 'Two rows have this key, in tables that inherit from one another', {
    hint: 'Migrate the inheriting tables one by one, with --table.',
    table: table.label,
    row: showKey(
      key,
      keys.map((texts) => texts[repeat]),
    ),
  });
}

async function mapRows(
  { callback }: Extract<ScanStep, { kind: 'map' }>,
  table: BoundTable,
  texts: readonly TextRow[],
  context: Context,
  scope: Scope,
): Promise<void> {
  const patches = new ColumnArrays(table, texts.length);
  const decode = rowDecoder(scope, table);
  const identify = (index: number): string => keyOfRow(table, texts[index] as TextRow);
  for (const column of table.primaryKey)
    patches.cells.set(
      column,
      texts.map((text) => text[column.index]),
    );
  for (const [index, text] of texts.entries()) {
    try {
      const read = decode(text);
      const row = { ...read };
      let result = callback(row, context);
      if (typeof (result as PromiseLike<unknown> | undefined)?.then === 'function') result = await result;
      if (result === undefined) {
        for (const name in read) if (!Object.is(read[name], row[name])) scope.warn(changedInPlace(table));
        continue;
      }
      const patch = asRow(table, result);
      for (const name in patch) {
        const column = columnOf(table, name);
        // Compared with the server's text and not with the row, which the callback may have changed in place.
        if (patch[name] === undefined || isUnchanged(column.spec, patch[name], text[column.index] ?? null)) continue;
        if (column.spec.primaryKey) throw keyChanged(table, name);
        if (!column.spec.lockVersion) patches.set(column, index, patch[name], scope.secrets, identify);
      }
    } catch (error) {
      throw blame(scope, error, { row: identify(index) });
    }
  }
  await updateRows(scope, patches);
}

function changedInPlace({ label }: BoundTable): Warning {
  return {
    code: 'ROW_NOT_RETURNED',
    message: `A map changed a row of ${label} in place and returned nothing, so that was not written.`,
  };
}

import { DatamigError } from '../../errors/datamig-error.js';
import type { Warning } from '../../errors/warning.js';
import type { Context } from '../../migration/context.js';
import type { ScanStep } from '../../migration/steps.js';
import type { Queryable, TextRow } from '../../postgres/sql/query.js';
import { Parameters, quoteName } from '../../postgres/sql/quote.js';
import { isUnchanged } from '../../schema/encode-value.js';
import { type BoundTable, columnList, showKey } from '../../tables/bound-table.js';
import type { Scope } from '../../tables/callback/scope.js';
import { Batch } from '../../tables/rows/batch.js';
import { asRow, ColumnArrays, columnOf } from '../../tables/rows/column-arrays.js';
import { keyOfRow, type Row, rowDecoder } from '../../tables/rows/decode-rows.js';
import { keyChanged } from '../../tables/rows/key-changed.js';
import { hasKeyIn, keyArrays, scanKeyOf } from '../../tables/rows/key-list.js';
import { rowLock, sizeOf } from '../../tables/rows/read-rows.js';
import { updateRows } from '../../tables/rows/update-rows.js';
import { blame, callMigration, openScope } from '../call-migration.js';
import type { BoundRun } from '../run.js';
import type { KeySpace } from '../scan/key-space.js';
import { mayMoveKeys, nodesOf, recheckedFilters, type StepTraits } from '../scan/step-traits.js';
import { inWindow } from '../scan/window.js';
import type { ScanAction } from './scan-action.js';

type ClientStep = Extract<ScanStep, { kind: 'map' | 'eachBatch' }>;

/** `map` and `eachBatch`: locks and reads the rows of a window, and hands them to the migration. */
export function clientAction(
  run: BoundRun,
  step: ClientStep,
  { table, key }: KeySpace,
  traits: StepTraits,
): ScanAction {
  const { tables } = run.binding;
  const alias = quoteName(table.key);
  // A single migration has locked the rows that it picked, so nobody else can have changed them.
  const rechecked =
    run.plan.transaction === 'single' ? [] : nodesOf(recheckedFilters(step, traits));

  return async (transaction, window, { rowLimit, byteLimit }) => {
    const parameters = new Parameters();
    const condition = inWindow(
      tables,
      table,
      window,
      window.picks ? rechecked : step.filters,
      parameters,
    );
    const keys = key.map((): string[] => []);
    const batch = new Batch(table, window, keys, async () =>
      window.beforeStrayWrite?.(transaction),
    );
    const scope = openScope(run, transaction, batch);
    const decode = rowDecoder(scope, table);
    const [rows, texts]: [Row[], TextRow[]] = [[], []];
    let [bytes, overflows] = [0, false];
    // A window of one key cannot get smaller.
    const limit = window.scanned > 1 && Number.isFinite(rowLimit) ? rowLimit : undefined;
    await transaction.query(
      `select ${columnList(table.columns.values(), alias)} from ${table.sql} as ${alias}
       where ${condition} order by ${columnList(key, alias)}
       ${limit ? `limit ${limit + 1}` : ''} ${table.live.writable ? `${rowLock} of ${alias}` : ''}`,
      parameters.values,
      (text) => {
        overflows ||=
          limit !== undefined && (rows.length + texts.length >= limit || bytes > byteLimit);
        if (overflows) return;
        bytes += sizeOf(text);
        for (let part = 0; part < key.length; part += 1)
          keys[part]?.push(text[key[part]?.index as number] as string);
        // A map decodes each row when it comes to it, and needs the text to tell what changed. For eachBatch,
        // decoding here overlaps with the server's work, and the text can go at once.
        if (step.kind === 'map') texts.push(text);
        else rows.push(decode(text));
      },
    );
    const matched = rows.length + texts.length;
    if (overflows) return { overflow: matched };
    if (matched === 0) return { matched, bytes };
    if (table.live.kind === 'r' && table.live.family.length > 1)
      await assertUniqueKeys(transaction, batch);

    scope.locked.add(table, keys);
    await callMigration(run, scope, (context) =>
      step.kind === 'map'
        ? mapRows(step, table, texts, context, scope)
        : step.callback(rows, context),
    );
    if (!batch.isInDoubt && !mayMoveKeys(table, traits)) return { matched, bytes };
    const arrays = (values: Parameters): string[] => keyArrays(keys, values);
    return {
      matched,
      bytes,
      audit: { count: matched, arrays, mayHaveDeleted: batch.mayHaveDeleted },
    };
  };
}

/** A unique index does not reach into the tables that inherit from its own. */
async function assertUniqueKeys(db: Queryable, { table, keys }: Batch): Promise<void> {
  const parameters = new Parameters();
  const columns = columnList(scanKeyOf(table), 't');
  const { rows } = await db.query(
    `select ${columns} from ${table.sql} as t where ${hasKeyIn('t', table, keyArrays(keys, parameters))}
     group by ${columns} having count(*) > 1 order by ${columns} limit 1`,
    parameters.values,
  );
  if (!rows[0]) return;
  throw new DatamigError(
    'DUPLICATE_KEY',
    'Two rows have this key, in tables that inherit from one another',
    {
      hint: 'Migrate the inheriting tables one by one, with --table.',
      table: table.label,
      row: showKey(scanKeyOf(table), rows[0]),
    },
  );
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
      if (typeof (result as PromiseLike<unknown> | undefined)?.then === 'function')
        result = await result;
      if (result === undefined) {
        for (const name in read)
          if (!Object.is(read[name], row[name])) scope.warn(changedInPlace(table));
        continue;
      }
      const patch = asRow(table, result);
      for (const name in patch) {
        const column = columnOf(table, name);
        // Compared with the server's text and not with the row, which the callback may have changed in place.
        if (
          patch[name] === undefined ||
          isUnchanged(column.spec, patch[name], text[column.index] ?? null)
        )
          continue;
        if (column.spec.primaryKey) throw keyChanged(table, name);
        if (!column.spec.lockVersion)
          patches.set(column, index, patch[name], scope.secrets, identify);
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

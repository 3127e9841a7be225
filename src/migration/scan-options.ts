import { anObject, checkFields, oneOf, someStrings } from '../input/check-fields.js';
import { suggest } from '../input/suggest.js';
import { describeType } from '../schema/codecs/codec.js';
import type { AnyRowSchema } from '../schema/row.js';
import type { ScanOrder } from '../tables/scan-order.js';
import { invalidStep } from './invalid-step.js';
import type { ScanOptions, ScanStep } from './steps.js';

export type SettledOptions = Pick<ScanStep, 'pick' | 'by'>;

/** Checks the second argument of `over()`. */
export function scanOptionsOf(
  tableKey: string,
  rowSchema: AnyRowSchema,
  given: unknown = {},
): SettledOptions {
  const { pick, by: byGiven }: ScanOptions = Object(given);
  const problems = anObject[1](given)
    ? checkFields(Object(given), { pick: oneOf('each-batch', 'first'), by: someStrings })
    : [`expected an object, not ${describeType(given)}`];
  if (problems.length > 0) {
    throw invalidStep(
      `In the options of over('${tableKey}'), ${problems.join(' ')}`,
      `Write over('${tableKey}', { pick: 'first' }) or over('${tableKey}', { by: 'column' }).`,
    );
  }
  const key = keyNames(rowSchema);
  const by = byGiven === undefined ? undefined : [byGiven].flat();
  if (by) checkBy(tableKey, rowSchema, by);
  else if (key.length === 0) {
    throw invalidStep(
      `over('${tableKey}') needs a key to scan by`,
      `Mark it with primaryKey(), name indexed columns with over('${tableKey}', { by }), ` +
        'or read the table with stream() in once().',
    );
  }
  const noted = [...key, ...(by ?? [])];
  if (pick === 'first' && noted.some((name) => rowSchema.columns[name]?.spec.sensitive)) {
    throw invalidStep(
      `pick: 'first' would keep the keys of ${tableKey} in the ledger, and they are sensitive()`,
      "Scan by another key, or use transaction: 'single', which needs no pick.",
    );
  }
  return { pick, by };
}

function keyNames({ columns }: AnyRowSchema): string[] {
  return Object.keys(columns).filter((name) => columns[name]?.spec.primaryKey);
}

function checkBy(tableKey: string, { columns }: AnyRowSchema, by: readonly string[]): void {
  if (by.length === 0 || new Set(by).size < by.length) {
    throw invalidStep(
      `The by of over('${tableKey}') is empty, or repeats a column`,
      'Name the first columns of an index, in its order.',
    );
  }
  for (const name of by) {
    if (!Object.hasOwn(columns, name)) {
      throw invalidStep(
        `by names ${name}, which ${tableKey} does not declare.` +
          suggest(name, Object.keys(columns)),
        'Add it to the row schema.',
      );
    }
    if (columns[name]?.spec.nullable) {
      throw invalidStep(
        `by names ${name}, which is nullable(), so the scan could skip rows`,
        'Scan by columns that are NOT NULL.',
      );
    }
  }
}

/** `map` and `set` renew some columns by themselves, which would move each row along the scan. */
export function assertOrderStays({ columns }: AnyRowSchema, { kind, by = [] }: ScanStep): void {
  if (kind !== 'map' && kind !== 'set') return;
  for (const name of by) {
    const spec = columns[name]?.spec;
    if (spec?.stamp !== 'update' && !spec?.lockVersion) continue;
    throw invalidStep(
      `${kind}() would renew ${name}, which it scans by`,
      `Scan by other columns, or declare ${name} as a plain column, which is left as it is.`,
    );
  }
}

export function orderOf({ table, by, kind, pick }: ScanStep): ScanOrder {
  const tellsRowsApart = kind === 'map' || kind === 'eachBatch' || pick === 'first';
  return { tableKey: table, by, tellsRowsApart };
}

import type { Parameters } from '../../postgres/sql/quote.js';
import type { BoundColumn } from '../bound-table.js';
import type { ColumnArrays } from './column-arrays.js';
import { fallbackOf } from './fill-defaults.js';

/**
 * RETURNING cannot name the source row, promises no order, and leaves out rows that were skipped.
 * So each row notes its place in this setting on its way in, and RETURNING reads it from there.
 */
const placeSetting = 'datamig.place';

/** A condition that is always true, and notes the place of the row `v`. */
export const notePlace: string = `set_config('${placeSetting}', v.place::text, true) is not null`;

/** The expression for each column that an insert names, by its quoted name. */
export function valuesOf(rows: ColumnArrays): Map<string, string> {
  const values = new Map<string, string>();
  for (const column of rows.table.columns.values()) {
    const fallback = fallbackOf(column);
    if (!rows.cells.has(column) && !fallback) continue;
    values.set(column.sql, rows.expressionFor(column, fallback ?? 'null'));
  }
  return values;
}

export function insertStatement(
  rows: ColumnArrays,
  parameters: Parameters,
  returning?: BoundColumn[],
  alias = 't',
): string {
  const values = valuesOf(rows);
  const names = values.size > 0 ? `(${[...values.keys()].join(', ')})` : '';
  const insert = `insert into ${rows.table.sql} as ${alias} ${names}
    select ${[...values.values()].join(', ')}`;
  if (!returning) return `${insert} from ${rows.unnest(parameters)}`;
  return `${insert} from ${rows.unnest(parameters, true)} where ${notePlace}`;
}

export function returningClause(returning: BoundColumn[] | undefined): string {
  if (!returning) return '';
  const columns = returning.map(({ sql }) => sql);
  // Undo needs a name for all that a write in a WITH returns.
  columns.push(`current_setting('${placeSetting}') as "${placeSetting}"`);
  return `returning ${columns.join(', ')}`;
}

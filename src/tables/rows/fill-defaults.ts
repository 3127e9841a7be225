import { DatamigError } from '../../errors/datamig-error.js';
import type { ColumnSpec } from '../../schema/column-spec.js';
import type { BoundColumn } from '../bound-table.js';
import type { Scope } from '../callback/scope.js';
import { compileInline } from '../kysely/compile-inline.js';
import type { ColumnArrays } from './column-arrays.js';

/** The SQL for a column that a row leaves out, where the row schema has one. */
export function fallbackOf({ spec, live }: BoundColumn): string | undefined {
  if (spec.generated || live.computed) return undefined;
  if (spec.defaultSql) return `(${compileInline(spec.defaultSql)})::${live.plainType}`;
  if (spec.stamp) return `now()::${live.plainType}`;
  if (spec.lockVersion && !live.hasDefault) return '1';
  return undefined;
}

/** Gives each row the defaults that JavaScript makes, and fails if a required value is missing. */
export function fillDefaults({ secrets }: Scope, rows: ColumnArrays): void {
  const identify = (index: number): string => rows.identify(index);
  for (const column of rows.table.columns.values()) {
    const { spec, live } = column;
    if (live.computed) rows.cells.delete(column);
    if (live.computed || spec.generated || fallbackOf(column)) continue;
    const make = defaultMakerOf(spec);
    if (!make && (spec.nullable || live.hasDefault)) continue;
    const cells = rows.of(column);
    for (let index = 0; index < cells.length; index += 1) {
      if (cells[index] !== undefined) continue;
      if (!make) {
        throw new DatamigError('INVALID_VALUE', 'The row has no value for a required column', {
          hint: 'Give one, or declare the column nullable(), generated() or with a default().',
          table: rows.table.label,
          row: identify(index),
          column: column.name,
        });
      }
      rows.set(column, index, make(), secrets, identify);
    }
  }
}

function defaultMakerOf({ autogenerate, defaultValue }: ColumnSpec): (() => unknown) | undefined {
  if (autogenerate) return autogenerate;
  if (defaultValue === undefined) return undefined;
  return () => defaultValue;
}

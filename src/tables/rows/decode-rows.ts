import { DatamigError, messageOf } from '../../errors/datamig-error.js';
import type { TextRow } from '../../postgres/sql/query.js';
import { type BoundColumn, type BoundTable, showKey } from '../bound-table.js';
import type { Scope } from '../callback/scope.js';

export type Row = Record<string, unknown>;

/** Decodes rows that hold the given columns: by default, all that the table declares. */
export function rowDecoder(
  { secrets, warn }: Pick<Scope, 'secrets' | 'warn'>,
  table: BoundTable,
  columns: readonly BoundColumn[] = [...table.columns.values()],
): (text: TextRow) => Row {
  const template = Object.fromEntries(columns.map(({ name }) => [name, null]));
  const unwarned = new Set(columns.filter(({ spec }) => !spec.nullable));
  return (text) => {
    const row: Row = { ...template };
    for (let position = 0; position < columns.length; position += 1) {
      const column = columns[position] as BoundColumn;
      const cell = text[position] ?? null;
      if (cell === null) {
        if (unwarned.delete(column)) {
          const message =
            `${table.label}.${column.name} holds NULL but is not declared nullable(), ` +
            'so the migration may not expect it.';
          warn({ code: 'UNEXPECTED_NULL', message });
        }
        continue;
      }
      try {
        row[column.name] = column.spec.codec.decode(cell);
      } catch (cause) {
        const error = unparsable(table, column, cause);
        if (columns.length !== table.columns.size) throw error;
        throw error.at({ row: keyOfRow(table, text) });
      }
      if (column.spec.sensitive) secrets.add(row[column.name]);
    }
    return row;
  };
}

export function decodeRows(
  scope: Scope,
  table: BoundTable,
  texts: readonly TextRow[],
  columns?: readonly BoundColumn[],
): Row[] {
  return texts.map(rowDecoder(scope, table, columns));
}

function unparsable(table: BoundTable, { name, spec }: BoundColumn, cause: unknown): DatamigError {
  const reason = 'The stored value cannot be parsed';
  const details = {
    hint: "Correct the column's parse function.",
    table: table.label,
    column: name,
  };
  if (spec.sensitive) return new DatamigError('INVALID_VALUE', reason, details);
  return new DatamigError('INVALID_VALUE', `${reason}: ${messageOf(cause)}`, { ...details, cause });
}

export function keyOfRow({ primaryKey }: BoundTable, text: TextRow): string {
  return showKey(
    primaryKey,
    primaryKey.map(({ index }) => text[index]),
  );
}

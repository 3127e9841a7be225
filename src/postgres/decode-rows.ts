import { DatamigError, messageOf } from '../errors/datamig-error.js';
import { type BoundColumn, type BoundTable, showKey } from './bound-table.js';
import type { TextRow } from './query.js';
import type { Scope } from './scope.js';

export type Row = Record<string, unknown>;

/** Decodes rows that hold the given columns: by default, all that the table declares. */
export function decodeRows(
  scope: Scope,
  table: BoundTable,
  texts: readonly TextRow[],
  columns: readonly BoundColumn[] = [...table.columns.values()],
): Row[] {
  const template = Object.fromEntries(columns.map(({ name }) => [name, null]));
  const rows = texts.map((): Row => ({ ...template }));
  for (const [position, column] of columns.entries()) {
    const { name, spec } = column;
    const { decode } = spec.codec;
    let nulls = false;
    let index = 0;
    try {
      for (; index < texts.length; index += 1) {
        const text = (texts[index] as TextRow)[position] as string | null;
        if (text === null) nulls = true;
        else (rows[index] as Row)[name] = decode(text);
      }
    } catch (cause) {
      const why = spec.sensitive ? '' : `: ${messageOf(cause)}`;
      throw new DatamigError('INVALID_VALUE', `The stored value cannot be parsed${why}`, {
        hint: "Correct the column's parse function.",
        cause: spec.sensitive ? undefined : cause,
        table: table.label,
        column: name,
        row: columns.length === table.columns.size ? keyOfRow(table, texts[index] as TextRow) : undefined,
      });
    }
    if (spec.sensitive) for (const row of rows) scope.secrets.add(row[name]);
    if (nulls && !spec.nullable) {
      const message = `${table.label}.${name} holds NULL but is not declared nullable(), so the migration may not expect it.`;
      scope.warn({ code: 'UNEXPECTED_NULL', message });
    }
  }
  return rows;
}

export function keyOfRow({ primaryKey }: BoundTable, text: TextRow): string {
  return showKey(
    primaryKey,
    primaryKey.map(({ index }) => text[index]),
  );
}

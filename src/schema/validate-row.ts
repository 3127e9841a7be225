import { messageOf } from '../errors/datamig-error.js';
import { wrongType } from './codecs/codec.js';
import { type ColumnSpec, isOptional } from './column-spec.js';
import type { Columns } from './row-types.js';
import { brokenRules, clampValue } from './rules.js';

/**
 * `errors` lists messages by column, and is empty when `ok`. `value` is the row as it would be
 * written.
 */
export type Validation<Row> =
  | { ok: true; value: Row; errors: Record<string, string[]> }
  | { ok: false; errors: Record<string, string[]> };

export function validateRow(columns: Columns, value: unknown): Validation<unknown> {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    return { ok: false, errors: { '': [wrongType('an object', value).message] } };
  }
  const cells = new Map(Object.entries(value));
  const errors = new Map<string, string[]>();
  for (const [name, { spec }] of Object.entries(columns)) {
    if (cells.get(name) !== undefined) cells.set(name, clampValue(spec, cells.get(name)));
    const messages = cellErrors(spec, cells.get(name));
    if (messages.length > 0) errors.set(name, messages);
  }
  for (const name of cells.keys()) {
    if (!Object.hasOwn(columns, name)) errors.set(name, ['is not a declared column']);
  }
  if (errors.size > 0) return { ok: false, errors: Object.fromEntries(errors) };
  return { ok: true, value: Object.fromEntries(cells), errors: {} };
}

function cellErrors(spec: ColumnSpec, cell: unknown): string[] {
  if (cell === undefined && !isOptional(spec)) return ['is required'];
  if (cell === null && !spec.nullable) return ['must not be null'];
  if (cell === undefined || cell === null) return [];
  try {
    spec.codec.encode(cell);
    return brokenRules(spec, cell);
  } catch (error) {
    return [messageOf(error)];
  }
}

import type { LiveColumn } from '../postgres/catalog/live-table.js';

/** Two values of these types are equal only if they are the same. */
const exactlyEqual = /^(int[248]|bool|uuid|date|timestamp(tz)?|bytea)$/;
/** A cast of these types to text loses nothing. That of `char` would lose trailing blanks. */
const exactlyCast = /^(text|varchar|numeric|jsonb?|xml|float[48])$/;

/** SQL for a text from which the server reads the very same value. */
export function textOf({ elementName, array }: LiveColumn, value: string): string {
  if (array || exactlyEqual.test(elementName) || exactlyCast.test(elementName)) {
    return `((${value})::text collate "C")`;
  }
  // CONCAT calls the type's output function. IS NULL would also hold for a row of NULLs.
  return `(case when num_nulls(${value}) = 0 then concat(${value}) end collate "C")`;
}

/** SQL for the value that a text stands for. */
export function typed({ plainType, collation }: LiveColumn, text: string): string {
  if (collation === null) return `${text}::${plainType}`;
  return `(${text}::${plainType} collate ${collation})`;
}

/** Some types have no equality, and the equality of others hides a change, as from 1.0 to 1.00. */
export function isSame(column: LiveColumn, left: string, right: string): string {
  if (exactlyEqual.test(column.elementName)) return `${left} is not distinct from ${right}`;
  return `${textOf(column, left)} is not distinct from ${textOf(column, right)}`;
}

export function isTimestamp({ elementName, array }: LiveColumn): boolean {
  return !array && elementName.startsWith('timestamp');
}

/** Whether an index on the column can find its values by plain equality. */
export function isSearchable({ elementName, array, notNull }: LiveColumn): boolean {
  return notNull && !array && exactlyEqual.test(elementName);
}

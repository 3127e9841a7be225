import type { LiveColumn, LiveTable } from '../postgres/catalog/live-table.js';

/** What an application does to a column by itself, which a migration should then do as well. */
export type Upkeep = 'insertedAt' | 'updatedAt' | 'lockVersion';

const timestampTypes = ['timestamptz', 'timestamp'];

const conventions: readonly { upkeep: Upkeep; names: string[]; types: string[] }[] = [
  {
    upkeep: 'insertedAt',
    names: ['created_at', 'createdAt', 'inserted_at', 'insertedAt'],
    types: timestampTypes,
  },
  { upkeep: 'updatedAt', names: ['updated_at', 'updatedAt'], types: timestampTypes },
  {
    upkeep: 'lockVersion',
    names: ['lock_version', 'lockVersion'],
    types: ['int2', 'int4', 'int8'],
  },
];

/** The columns of a table that have the name and the type of a convention, by their names. */
export function findUpkeep(table: LiveTable): Map<string, Upkeep> {
  const found = new Map<string, Upkeep>();
  // A view's column may be an expression, which cannot be written.
  if (table.kind !== 'r' && table.kind !== 'p') return found;
  const candidates = table.columns.filter((column) => isFreeToWrite(table, column));
  for (const { upkeep, names, types } of conventions) {
    const column = candidates.find(
      ({ name, elementName }) => names.includes(name) && types.includes(elementName),
    );
    if (column) found.set(column.name, upkeep);
  }
  return found;
}

/** A column in a unique key tells rows apart, so giving many rows one value would break it. */
function isFreeToWrite({ uniqueKeys }: LiveTable, column: LiveColumn): boolean {
  if (column.array || column.computed || column.identity) return false;
  return !uniqueKeys.some(({ columns }) => columns.includes(column.name));
}

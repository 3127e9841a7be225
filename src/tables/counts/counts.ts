/** The rows that a migration wrote in one table. */
export interface TableCounts {
  table: string;
  inserted: number;
  updated: number;
  deleted: number;
  /** Set where the numbers may be too low or too high. An `INEXACT_COUNTS` warning says why. */
  inexact?: true;
}

/** By table key; a table that the migration does not declare goes by its name. */
export type Counts = Record<string, TableCounts>;

export interface CountedTable {
  tableKey: string;
  label: string;
  family: readonly string[];
}

export function addCounts(a: Counts, b: Counts): Counts {
  const sum = { ...a };
  for (const [tableKey, { table, inserted, updated, deleted, inexact }] of Object.entries(b)) {
    const before = Object.hasOwn(sum, tableKey) ? sum[tableKey] : undefined;
    const added: TableCounts = {
      table,
      inserted: (before?.inserted ?? 0) + inserted,
      updated: (before?.updated ?? 0) + updated,
      deleted: (before?.deleted ?? 0) + deleted,
    };
    if (inexact || before?.inexact) added.inexact = true;
    sum[tableKey] = added;
  }
  return sum;
}

export function totalOf({ inserted, updated, deleted }: Omit<TableCounts, 'table'>): number {
  return inserted + updated + deleted;
}

export function mayHaveChanged(counts: TableCounts): boolean {
  return totalOf(counts) > 0 || counts.inexact === true;
}

import type { BoundColumn, BoundTable } from '../bound-table.js';

// A row's version is its xmin: the transaction that last wrote it. A lock does not change it.

/** The version as one more column of the key, which comes after the declared columns. */
export function versionColumn({ primaryKey: [first], columns }: BoundTable): BoundColumn {
  if (!first) throw new Error('A table with no key has no versions to compare');
  const live = { ...first.live, name: 'xmin', plainType: 'xid', elementName: 'xid', array: false };
  return { ...first, name: 'xmin', sql: 'xmin', index: columns.size, live };
}

/** The condition that this transaction has written a row, outside any savepoint. */
export function isOwnVersion(alias: string): string {
  return `${alias}.xmin = (select pg_current_xact_id()::xid)`;
}

import type { TableReport } from '../../sandbox/sandbox.js';
import type { CopyChange } from './measure-copy.js';
import type { StoredTable } from './stored-table.js';
import type { TableWork } from './wal-model.js';

/** How many live rows stand behind each row of a copy, each that changed, and each that is new. */
export interface Scales {
  table: number;
  changes: number;
  inserts: number;
}

/** For a table of which nothing better is known. */
const usualRowBytes = 100;
const usualIndexEntryBytes = 32;
/** A copy grows by whole pages, so only several of them tell the size of a row. */
const enoughPages = 4;

/** Scales up what a rehearsal wrote. Where the copy was not measured, the catalog must do. */
export function workOf(
  written: TableReport,
  stored: StoredTable,
  change: CopyChange | undefined,
  scales: Scales,
  pageSize: number,
): TableWork {
  const counts = {
    inserted: written.inserted * scales.inserts,
    updated: written.updated * scales.changes,
    deleted: written.deleted * scales.changes,
    changedColumns: Object.keys(written.columns ?? {}),
  };
  const versions = counts.inserted + counts.updated;
  const changed = counts.updated + counts.deleted;
  const pages = Math.max(stored.heap / pageSize, 1);
  const storedRowBytes = stored.rows > 0 ? stored.heap / stored.rows : usualRowBytes;
  if (!change) {
    const entries = versions * stored.indexList.reduce((sum, { share }) => sum + share, 0);
    return {
      ...counts,
      rows: stored.heap / storedRowBytes,
      oldRowBytes: storedRowBytes,
      newRowBytes: storedRowBytes,
      touchedShare: 1 - Math.exp(-changed / pages),
      toastGrowth: stored.rows > 0 ? (counts.inserted * stored.toast) / stored.rows : 0,
      indexGrowth: entries * usualIndexEntryBytes,
    };
  }

  const { growth, before, touchedShare, pagesSampled } = change;
  const copiedVersions = Math.max(written.inserted + written.updated, 1);
  const oldRowBytes = change.rowBytes ?? storedRowBytes;
  const isTelling = growth.heap >= enoughPages * pageSize;
  // A few changes can all lie between the pages that were sampled.
  const leastShare = 1 / Math.max(pagesSampled, 1);
  const seenShare = Math.max((touchedShare * scales.changes) / scales.table, leastShare);
  return {
    ...counts,
    rows: (before.heap * scales.table) / oldRowBytes,
    oldRowBytes,
    newRowBytes: isTelling ? growth.heap / copiedVersions : Math.min(oldRowBytes, storedRowBytes),
    touchedShare: Math.min(seenShare, changed / pages),
    toastGrowth: (growth.toast * versions) / copiedVersions,
    indexGrowth: (growth.indexes * versions) / copiedVersions,
  };
}
